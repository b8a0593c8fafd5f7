import * as acorn from "acorn";

const options = { ecmaVersion: 2022, sourceType: "module", locations: true };

const work = (code) => acorn.parse(code, options);
const input = "export const area = (r) => Math.PI * r ** 2;";
