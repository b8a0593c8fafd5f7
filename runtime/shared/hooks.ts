// The calls that shared objects and arrays make upward. features/race/ fills them.

class SharedHooks {
  /** `field` is an index, or -1 for an array's length. */
  accessed?: (record: number, field: number, name: string | undefined, isWrite: boolean) => void;
}

export const sharedHooks: SharedHooks = new SharedHooks();
