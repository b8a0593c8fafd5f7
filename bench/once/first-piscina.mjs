import { Piscina } from "piscina";

const filename = new URL("../tasks.mjs", import.meta.url).href;
console.log(await new Piscina({ filename, name: "double" }).run(21));
