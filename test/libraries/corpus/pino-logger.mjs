import pino from "pino";

const logger = pino({ level: "warn", base: { service: "billing" } });

function work(invoice) {
  const log = logger.child({ invoice: invoice.id });
  log.warn("overdue");
  return { level: log.level, bindings: log.bindings() };
}
const input = { id: 88 };
