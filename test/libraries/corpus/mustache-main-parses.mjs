import Mustache from "mustache";

const letter = "Dear {{name}}, {{#late}}your book is late.{{/late}}";
Mustache.parse(letter);

const work = (reader) => Mustache.render(letter, reader);
const input = { name: "Mr <Lobo>", late: true };
