import slugify from "slugify";

slugify.extend({ "☢": "radioactive" });

const work = (title) => slugify(title, { lower: true });
const input = "Unicode is ☢";
