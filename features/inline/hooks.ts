// The calls that an inline run makes upward. features/check/ fills them.

class InlineHooks {
  /** The run begins. Returns whether the newest goroutine is to start first, and the newest receiver to get a value. */
  starting?: () => boolean;
}

export const inlineHooks: InlineHooks = new InlineHooks();
