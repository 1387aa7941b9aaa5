// A part of a view that shows a route's answer, and asks again and again.

import {request} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {failure} from './widgets.js';

/**
 * A failure replaces the content, so that an old answer never passes for a new one.
 * @type {(path: string, ms: number, signal: AbortSignal, draw: (answer: any) => Child) =>
 *        HTMLElement}
 */
export function polled(path, ms, signal, draw) {
    const element = h('div', 'stack');

    async function poll() {
        patch(element, await request(path, {signal}).then(draw, failure));
        if (!signal.aborted)
            setTimeout(poll, ms);
    }

    poll();
    return element;
}
