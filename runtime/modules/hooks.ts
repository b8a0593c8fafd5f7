// The calls that loading a module makes upward. A pool thread fills them (workers/join.ts).

class ModuleHooks {
  /** Before the program's code is given any module, even one of Node's. */
  reaching?: () => void;
  /** Before one of the user's modules loads. */
  prepare?: (via: "import" | "require") => void;
  /** These go around gort's own loads. A goroutine's own `import()` is not one. */
  require?: <T>(load: () => T) => T;
  import?: <T>(load: () => Promise<T>) => Promise<T>;
}

export const moduleHooks: ModuleHooks = new ModuleHooks();
