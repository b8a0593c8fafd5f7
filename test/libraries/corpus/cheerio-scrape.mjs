import * as cheerio from "cheerio";

function work(html) {
  const $ = cheerio.load(html);
  return $("nav a")
    .map((_, link) => ({ text: $(link).text(), href: $(link).attr("href") }))
    .get();
}
const input = '<nav><a href="/menu">Menu</a><a href="/map">Map</a></nav><a href="/no">No</a>';
