// The token that this browser is signed in with, and what its other tabs do to it.

import {browserStorage, tabStorage} from './storage.js';

const TOKEN = 'bmsd-token';

// A tab that was asleep or away hears no message, so it compares this with what it last saw.
const LAST_SIGN_OUT = 'bmsd-sign-out';

function openChannel() {
    try {
        return new BroadcastChannel(TOKEN);
    } catch {
        return null; // some browsers block it along with storage
    }
}

const otherTabs = openChannel();

export function savedToken() {
    const isCurrent = tabStorage.get(LAST_SIGN_OUT) === browserStorage.get(LAST_SIGN_OUT);
    return isCurrent && tabStorage.get(TOKEN) || browserStorage.get(TOKEN);
}

/** @type {(token: string, remember: boolean) => void} */
export function saveToken(token, remember) {
    tabStorage.set(LAST_SIGN_OUT, browserStorage.get(LAST_SIGN_OUT));
    tabStorage.set(TOKEN, remember ? null : token);
    browserStorage.set(TOKEN, remember ? token : null);
}

/**
 * Any other token stays, since another tab may just have saved it.
 * @type {(token: string) => void}
 */
export function forgetToken(token) {
    for (const storage of [tabStorage, browserStorage])
        if (storage.get(TOKEN) === token)
            storage.set(TOKEN, null);
}

function forgetAll() {
    tabStorage.set(TOKEN, null);
    browserStorage.set(TOKEN, null);
}

export function forgetTokensEverywhere() {
    forgetAll();
    browserStorage.set(LAST_SIGN_OUT, String(Date.now()));
    otherTabs?.postMessage('signed out');
}

/**
 * Calls when another tab may have changed what savedToken() gives.
 * @type {(listener: () => void) => void}
 */
export function onTokenChange(listener) {
    addEventListener('storage', listener);
    otherTabs?.addEventListener('message', () => {
        forgetAll();
        listener();
    });
}
