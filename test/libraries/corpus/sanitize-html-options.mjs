import sanitizeHtml from "sanitize-html";

const options = {
  allowedTags: sanitizeHtml.defaults.allowedTags.concat(["img"]),
  allowedAttributes: { a: ["href", "rel"], img: ["src"] },
  transformTags: { a: sanitizeHtml.simpleTransform("a", { rel: "nofollow" }) },
};

const work = (html) => sanitizeHtml(html, options);
const input = '<a href="/x" onclick="a()">x</a><img src="p.png"><script>b()</script>';
