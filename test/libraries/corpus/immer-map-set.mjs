import { enableMapSet, produce } from "immer";

enableMapSet();

function work(stock) {
  return produce(stock, (draft) => {
    draft.set("pears", 2);
  });
}
const input = new Map([["apples", 1]]);
