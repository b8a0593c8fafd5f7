// Makes each built-in kind of object, before its members are read.

import { Token } from "./format";
import { RECIPES } from "./rebuilt";

export function emptyContainer(stream: { value(): unknown }, tag: Token, payload: number): object {
  switch (tag) {
    case Token.Array:
      return [];
    case Token.KeyedArray:
      return Object.assign([], { length: stream.value() });
    case Token.Map:
      return new Map();
    case Token.Set:
      return new Set();
    case Token.Date:
      return new Date(stream.value() as number);
    case Token.RegExp:
      return new RegExp(stream.value() as string, stream.value() as string);
    case Token.Boxed:
      return Object(stream.value());
    case Token.Error: {
      // These words keep Node from showing this line as the source of an uncaught error.
      const error: Partial<Error> = new Error("node-do-not-add-exception-line");
      delete error.stack;
      delete error.message;
      return error;
    }
    case Token.Rebuilt:
      return RECIPES[payload].make(...(JSON.parse(stream.value() as string) as never[]));
    default:
      return {};
  }
}
