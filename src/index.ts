export { move } from "../features/move/api";
export { startTrace } from "../features/trace/api";
export { GortError, type GortErrorCode, type GortWarningCode } from "../runtime/errors";
export type { Stats } from "../runtime/report/stats";
export type { Percentiles } from "../runtime/sched/durations";
export {
  type Chan,
  chan,
  type Received,
  type RecvChan,
  type SendCase,
  type SendChan,
} from "./chan";
export type { WaitOptions } from "./check";
export {
  background,
  type Cancelable,
  type Context,
  notifyContext,
  withCancel,
  withDeadline,
  withoutCancel,
  withSignal,
  withTimeout,
  withValue,
} from "./context";
export { type CsvOptions, csv, lines, type TextOptions } from "./files/sources";
export { type Go, type GoOptions, go, goexit, gosched, main } from "./go";
export { dump, stats } from "./observe";
export { fanIn, fanOut } from "./pipeline/fan";
export {
  type Parallel,
  type ParallelOptions,
  parallel,
  parallelMap,
  parallelReduce,
} from "./pipeline/parallel";
export { range } from "./pipeline/range";
export type { FanOptions, ItemPlace, Source } from "./pipeline/source";
export { propagate } from "./propagate";
export { frozen, perProcess, perThread, setUp, shared } from "./residence";
export { configure, gomaxprocs, numCPU, numGoroutine, shutdown } from "./runtime";
export { type Case, type Selected, select, trySelect } from "./select";
export { AtomicInt } from "./sync/atomic-int";
export { ErrGroup, WaitGroup } from "./sync/groups";
export { Cond, Mutex, RWMutex } from "./sync/mutex";
export { Once, Semaphore } from "./sync/semaphore";
export { SharedMap } from "./sync/shared-map";
export { after, afterFunc, sleep, Ticker, Timer } from "./time";
