// Signing in with a token, and out again.

import {ApiError, forgetToken, request, saveToken} from '../lib/api.js';
import {connect, daemon, hasRole, on} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {openDialog, toast} from './dialog.js';
import {button, failure, field, form, textInput} from './widgets.js';

/**
 * Saves the token only if the daemon knows it.
 * @type {(token: string, remember: boolean) => Promise<void>}
 */
async function signIn(token, remember) {
    if (!/^[!-~]+$/.test(token))
        throw new ApiError(401, 'That is not a token: a token is one word of plain characters.');

    daemon.session = await request('session', {token});
    saveToken(token, remember);

    // What the user does next is reported on the stream, so that has to be open first.
    const waiting = new AbortController();
    connect();
    await new Promise(resolve => on('connected', waiting.signal, resolve));
    waiting.abort();
}

export function signOut() {
    forgetToken();
    connect();
}

/** @param {() => void} [close] */
export function signInForm(close) {
    const token = textInput({type: 'password', name: 'token', required: true, autofocus: true});
    const remember = h('input', {type: 'checkbox', name: 'remember'});
    const problem = h('div', {role: 'alert'});

    const submit = () => signIn(token.value.trim(), remember.checked).then(close, error => {
        problem.replaceChildren(failure(error));
        token.select();
    });
    return form(submit, 'stack',
        h('p', 'note', daemon.status?.demo
            ? 'Paste the token that the demo printed when it started.'
            : ['Paste a token. They are made with ', h('code', '', 'bmsctl token'), '.']),
        field('Token', token),
        h('label', 'check', remember, 'Stay signed in on this browser'),
        problem,
        h('footer', '', close && button('Cancel', close),
          h('button', 'button primary', 'Sign in')));
}

/**
 * Asks for a token. Resolves when the dialog closes.
 * @type {(title?: string) => Promise<unknown>}
 */
export function askToSignIn(title = 'Sign in') {
    const dialog = openDialog(title, signInForm(() => dialog.close()));
    return new Promise(resolve => dialog.addEventListener('close', resolve));
}

/**
 * Whether the user has the role, after a chance to sign in.
 * @type {(role: 'operator' | 'admin') => Promise<boolean>}
 */
export async function obtainRole(role) {
    if (!hasRole(role))
        await askToSignIn(`Sign in as an ${role}`);
    if (!hasRole(role) && daemon.session.name)
        toast('critical', `That needs the role ${role}, and yours is ${daemon.session.role}.`);
    return hasRole(role);
}
