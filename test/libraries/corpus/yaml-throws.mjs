import { parse } from "yaml";

const work = (text) => parse(text);
const input = "name: one\nname: two\n";
