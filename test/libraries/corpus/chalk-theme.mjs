import { Chalk } from "chalk";

const chalk = new Chalk({ level: 2 });
const failure = chalk.bold.red;
const aside = chalk.hex("#778899");

const work = ({ name, took }) => `${failure(name)} ${aside(`${took} ms`)}`;
const input = { name: "checkout", took: 31 };
