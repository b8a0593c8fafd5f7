import initSqlJs from "sql.js";

const SQL = await initSqlJs();
console.log("main is starting", new SQL.Database().exec("select 1").length);

async function work(query) {
  const { Database } = await initSqlJs();
  return new Database().exec(query)[0].values;
}
const input = "select 6 * 7";
