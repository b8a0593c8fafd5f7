const { z } = require("zod");

const Password = z
  .string()
  .min(8)
  .refine((text) => /\d/.test(text), "needs a digit");

const work = (attempts) => attempts.map((attempt) => Password.safeParse(attempt));
const input = ["long enough 1", "short"];
