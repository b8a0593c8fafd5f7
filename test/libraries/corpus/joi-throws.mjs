import Joi from "joi";

const schema = Joi.object({ seats: Joi.number().max(8) });

async function work(request) {
  return await schema.validateAsync(request);
}
const input = { seats: 11 };
