import { z } from "zod";

const Order = z.object({ sku: z.string(), count: z.number().positive() });

function work(body) {
  return Order.parse(body);
}
const input = { sku: 7, count: -1 };
