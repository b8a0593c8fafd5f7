import Ajv from "ajv";

const ajv = new Ajv({ allErrors: true });
const schema = {
  type: "object",
  properties: { port: { type: "integer", maximum: 65535 }, host: { type: "string" } },
  required: ["host"],
};
const validate = ajv.compile(schema);

function work(settings) {
  return validate(settings) ? [] : validate.errors;
}
const input = { port: 70000 };
