// What appears above the page: dialogs, and short messages that go away by themselves.

import {apiError} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {capitalised} from '../lib/format.js';
import {button, callout} from './widgets.js';

const TOAST_MS = {ok: 4000, warning: 10_000, critical: 10_000};

export const toasts = h('div', {class: 'toasts', role: 'status'});

/** @type {(tone: keyof TOAST_MS, text: string) => void} */
export function toast(tone, text) {
    const message = callout(tone, text);
    toasts.append(message);
    setTimeout(() => message.remove(), TOAST_MS[tone]);
}

/**
 * For what a button starts: a failure is shown rather than thrown.
 * @type {(action: Promise<unknown>) => Promise<unknown>}
 */
export const reported = action =>
    action.catch(error => toast('critical', capitalised(apiError(error).message)));

/** @type {(title: string, ...content: Child[]) => HTMLDialogElement} */
export function openDialog(title, ...content) {
    const dialog = h('dialog', {'aria-label': title}, h('h2', '', title), content);

    dialog.addEventListener('close', () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
    return dialog;
}

/**
 * A dialog whose content closes it.
 * @type {(title: string, content: (close: () => void) => Child) => void}
 */
export function showDialog(title, content) {
    const dialog = openDialog(title, content(() => dialog.close()));
}

/**
 * Keeps Esc and a phone's Back button from closing a dialog while `held()` is true. Browsers let a
 * page refuse only the first `cancel`, so the key is stopped before it becomes one.
 * @type {(dialog: HTMLDialogElement, signal: AbortSignal, held: () => boolean) => void}
 */
export function holdOpen(dialog, signal, held) {
    document.addEventListener('keydown', event => {
        if (event.key === 'Escape' && held())
            event.preventDefault();
    }, {signal});
    dialog.addEventListener('cancel', event => held() && event.preventDefault());
}

/**
 * The focus starts on Cancel, so that a stray Enter does no harm.
 * @type {(title: string, text: Child, verb: string) => Promise<boolean>}
 */
export function confirmed(title, text, verb) {
    const dialog = openDialog(title, h('p', '', text), h('footer', '',
        button('Cancel', () => dialog.close()),
        button(verb, () => dialog.close('yes'), {look: 'danger'})));

    return new Promise(resolve =>
        dialog.addEventListener('close', () => resolve(dialog.returnValue === 'yes')));
}
