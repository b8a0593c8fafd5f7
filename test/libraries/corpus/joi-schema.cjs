const Joi = require("joi");

const schema = Joi.object({
  room: Joi.string().uppercase().required(),
  nights: Joi.number().integer().min(1).default(1),
});

function work(bookings) {
  return bookings.map((booking) => {
    const { value, error } = schema.validate(booking);
    return error ? error.message : value;
  });
}
const input = [{ room: "b12" }, { room: "a1", nights: 0 }];
