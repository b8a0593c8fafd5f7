import ejs from "ejs";

const page = ejs.compile("<h1><%= title %></h1><% for (const n of notes) { %><p><%= n %><% } %>");

const work = (data) => page(data);
const input = { title: "Q&A", notes: ["first", "second"] };
