import _ from "lodash";

const slug = _.memoize((title) => _.kebabCase(_.deburr(title)));
const link = _.template('<a href="/<%= path %>"><%- title %></a>');

const work = (titles) => titles.map((title) => link({ path: slug(title), title }));
const input = ["Crème & sugar", "Plain tea", "Crème & sugar"];
