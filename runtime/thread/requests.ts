// What Node has under way for this thread.

/** Such as reads of files. It does not list crypto's jobs. */
export function activeRequests(): object[] {
  return (process as unknown as { _getActiveRequests(): object[] })._getActiveRequests();
}
