import validator from "validator";

const rules = { email: validator.isEmail, site: validator.isURL, id: validator.isUUID };

const work = (form) => Object.keys(rules).filter((field) => !rules[field](form[field]));
const input = { email: "rui@example.com", site: "not a site", id: "1234" };
