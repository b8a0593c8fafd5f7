const logger = require("pino")({ name: "importer" });

logger.info("main is starting");

function work(rows) {
  logger.info({ rows: rows.length }, "importing");
  return rows.filter(Boolean).length;
}
const input = ["a", "", "c"];
