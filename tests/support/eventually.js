/**
 * Repeats `check` until it stops throwing, and returns its result. It is for state that has no event
 * to wait on. The limit only turns a hang into a failure, with the last error.
 */
export async function eventually(check, limitMs = 30_000) {
  const deadline = Date.now() + limitMs;
  for (let waitMs = 2;; waitMs = Math.min(waitMs * 2, 100)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, waitMs));
  }
}
