import Handlebars from "handlebars";

const template = Handlebars.compile("{{#each guests}}<li>{{name}}</li>{{/each}}");

const work = (party) => template(party);
const input = { guests: [{ name: "Ana" }, { name: "<Bo>" }] };
