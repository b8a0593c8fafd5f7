import * as z from "zod";

const Address = z.object({ city: z.string().trim(), zip: z.string().regex(/^\d{5}$/) });
const Customer = z.object({
  email: z.email(),
  age: z.coerce.number().int(),
  tags: z.array(z.string().transform((tag) => tag.toLowerCase())).default([]),
  address: Address,
});

const work = (row) => Customer.parse(row);
const input = {
  email: "ines@example.com",
  age: "41",
  tags: ["VIP"],
  address: { city: " Porto ", zip: "40001" },
};
