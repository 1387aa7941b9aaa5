// Where the user is, kept in the address's hash so that every view can be bookmarked:
// #/, #/events?kind=alarm, #/device/NAME/history?from=-6h

import {queryText} from './api.js';

/** @type {(text: string) => string} */
function decode(text) {
    try {
        return decodeURIComponent(text);
    } catch {
        return text; // a stray % in an address that was typed
    }
}

/** @returns {Route} */
export function currentRoute() {
    const [path, search] = location.hash.slice(1).split('?');
    const [first, device, view] = path.split('/').filter(Boolean).map(decode);
    const query = new URLSearchParams(search);

    if (first === 'device' && device)
        return {device, view: view ?? 'live', query};
    return {device: null, view: first ?? 'overview', query};
}

/** @type {(device: string, view?: string, query?: Query) => string} */
export const deviceLink = (device, view = 'live', query = {}) =>
    `#/device/${encodeURIComponent(device)}/${view}${queryText(query)}`;

/** @type {(device: Device) => string} */
export const openingLink = ({name, state}) =>
    deviceLink(name, state === 'archived' ? 'history' : 'live');

/** @type {(key: string) => string | null} */
export const queryValue = key => currentRoute().query.get(key);

/**
 * Changes some keys of the query, as a step that the Back button undoes.
 * @type {(changes: Query) => void}
 */
export function setQuery(changes) {
    const query = {...Object.fromEntries(currentRoute().query), ...changes};
    location.hash = location.hash.split('?')[0] + queryText(query);
}

/**
 * Calls now, and whenever the view's query changes.
 * @type {(signal: AbortSignal, action: () => void) => void}
 */
export function watchQuery(signal, action) {
    action();
    addEventListener('hashchange', action, {signal});
}
