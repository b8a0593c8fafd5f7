import bcrypt from "bcryptjs";

/**
 * The salt is fixed, so that the answer can be checked. Each step of `cost` doubles the time.
 * @param {{ password: string, cost: number }} task
 */
export default function hash({ password, cost }) {
  return bcrypt.hashSync(password, `$2b$${String(cost).padStart(2, "0")}$abcdefghijklmnopqrstuu`);
}
