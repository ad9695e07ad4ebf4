// Keeping requests in step with a hand that types or drags.

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function afterTyping(action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, 400);
  };
}

/** One call at a time. Calls made meanwhile become a single one afterwards, so the last word is the newest. */
export function oneAtATime(action) {
  let running = null;
  let isWanted = false;
  async function drain() {
    while (isWanted) {
      isWanted = false;
      await action();
    }
  }
  return () => {
    isWanted = true;
    running ??= drain().finally(() => (running = null));
    return running;
  };
}
