const winston = require("winston");

const logger = winston.createLogger({
  level: "verbose",
  format: winston.format.combine(winston.format.splat(), winston.format.json()),
  transports: [new winston.transports.Console()],
});

function work(job) {
  logger.verbose("resizing %s", job.file);
  return { width: job.width / 2, debugging: logger.isLevelEnabled("debug") };
}
const input = { file: "cover.png", width: 800 };
