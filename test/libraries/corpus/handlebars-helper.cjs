const Handlebars = require("handlebars");

Handlebars.registerHelper("euros", (cents) => `€${(cents / 100).toFixed(2)}`);

function work(bill) {
  return Handlebars.compile("You owe {{euros cents}}.")(bill);
}
const input = { cents: 1250 };
