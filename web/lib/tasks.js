// Timers and requests that end with the view that started them.

/** @type {(ms: number, signal: AbortSignal, action: () => void) => void} */
export function every(ms, signal, action) {
    const timer = setInterval(action, ms);
    signal.addEventListener('abort', () => clearInterval(timer));
}

/**
 * Runs an action once, `ms` after the first of a burst of calls.
 * @type {(ms: number, action: () => void) => () => void}
 */
export function coalesced(ms, action) {
    let due = false;

    return () => {
        if (due)
            return;
        due = true;
        setTimeout(() => {
            due = false;
            action();
        }, ms);
    };
}

/**
 * Gives out signals of which each aborts the one before, so that a slow answer cannot replace a
 * newer one.
 * @type {(parent: AbortSignal) => () => AbortSignal}
 */
export function latestOnly(parent) {
    let controller = new AbortController();
    parent.addEventListener('abort', () => controller.abort());

    return () => {
        controller.abort();
        if (!parent.aborted)
            controller = new AbortController();
        return controller.signal;
    };
}
