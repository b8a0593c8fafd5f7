import { writeFileSync } from "node:fs";
import fse from "fs-extra";

const out = "site";
fse.emptyDirSync(out);
// If a thread emptied the folder again, this file would be gone.
writeFileSync(`${out}/settings.json`, '{ "title": "Diary" }');

async function work(name) {
  const { title } = await fse.readJson(`${out}/settings.json`);
  await fse.outputFile(`${out}/pages/${name}.html`, `<h1>${title}</h1>`);
  return fse.readdir(`${out}/pages`);
}
const input = "index";
