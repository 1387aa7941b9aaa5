// Signing in with a code or a token, and out again.

import {ApiError, apiError, request} from '../lib/api.js';
import {connect, daemon, hasRole, on, watch} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {duration} from '../lib/format.js';
import {currentRoute} from '../lib/route.js';
import {latestOnly} from '../lib/tasks.js';
import {forgetTokensEverywhere, saveToken} from '../lib/token.js';
import {openDialog, toast} from './dialog.js';
import {button, callout, failure, field, form, textInput} from './widgets.js';

const LONGEST_CODE = 16; // with its dashes and spaces; a token is far longer

/** @type {(secret: string) => Promise<string>} */
async function tokenFor(secret) {
    if (secret.length <= LONGEST_CODE) {
        const made = await request('session', {method: 'POST', body: {code: secret}, token: null});
        return made.token;
    }
    if (!/^[!-~]+$/.test(secret))
        throw new ApiError(401, 'That is not a token: a token is one word of plain characters.');
    await request('session', {token: secret});
    return secret;
}

/**
 * Saves the token only if the daemon knows it.
 * @type {(secret: string, remember: boolean) => Promise<void>}
 */
async function signIn(secret, remember) {
    saveToken(await tokenFor(secret), remember);
    daemon.revoked = false;

    // What the user does next is reported on the stream, so that has to be open first.
    const waiting = new AbortController();
    connect();
    await new Promise(resolve => on('connected', waiting.signal, resolve));
    waiting.abort();
}

export function signOut() {
    forgetTokensEverywhere();
    connect();
}

/** The QR code of `bmsctl setup` leads to #/sign-in?code=..., which must not stay in sight. */
export async function signInFromAddress() {
    const {view, query} = currentRoute();
    const code = query.get('code');

    if (view !== 'sign-in')
        return;
    history.replaceState(null, '', '#/');
    try {
        if (code)
            await signIn(code, true);
    } catch (error) {
        // Somebody who scans the same code again is signed in already.
        if ((await request('session').catch(() => null))?.name)
            return;
        askToSignIn('Sign in', error);
    }
}

/** @type {(error: unknown) => HTMLElement} */
function refusal(error) {
    const {status, waitS} = apiError(error);

    return status !== 429 ? failure(error) : callout('warning', 'Signing in is slowed',
        `Too many wrong codes or tokens came from this address. Try again in ${duration(waitS)}.`);
}

/** @type {(close?: () => void, earlierError?: unknown) => HTMLElement} */
export function signInForm(close = undefined, earlierError = null) {
    const secret = textInput({name: 'token', required: true, autofocus: true, autocorrect: 'off',
                              autocapitalize: 'none'});
    const remember = h('input', {type: 'checkbox', name: 'remember'});
    const problem = h('div', {role: 'alert'}, earlierError ? refusal(earlierError) : null);

    // A code is typed, and has to be seen. A token is pasted, and stays good.
    secret.oninput = () => {
        secret.type = secret.value.length > LONGEST_CODE ? 'password' : 'text';
    };
    const submit = () => signIn(secret.value.trim(), remember.checked).then(close, error => {
        problem.replaceChildren(refusal(error));
        secret.select();
    });
    return form(submit, 'stack',
        h('p', 'note', daemon.status?.demo
            ? 'Paste the token that the demo printed when it started.'
            : ['On the computer that runs bmsd, ', h('code', '', 'sudo bmsctl setup'), ' or ',
               h('code', '', 'sudo bmsctl token code'), ' prints a short code. Type it here, ',
               'or paste a token.']),
        field('Code or token', secret),
        h('label', 'check', remember, 'Stay signed in on this browser'),
        problem,
        h('footer', '', close && button('Cancel', close),
          h('button', 'button primary', 'Sign in')));
}

/**
 * Asks for a token. Resolves when the dialog closes.
 * @type {(title?: string, earlierError?: unknown) => Promise<unknown>}
 */
export function askToSignIn(title = 'Sign in', earlierError = null) {
    const dialog = openDialog(title, signInForm(() => dialog.close(), earlierError));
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

/**
 * Content that exists only while an administrator is signed in. Signing out aborts its signal.
 * @type {(invitation: Child, signal: AbortSignal, build: (signal: AbortSignal) => Child) =>
 *        HTMLElement}
 */
export function forAdministrators(invitation, signal, build) {
    const element = h('div', 'stack');
    const nextLife = latestOnly(signal);
    /** @type {boolean | undefined} */
    let admitted;

    watch(signal, () => {
        if (admitted === hasRole('admin'))
            return;
        admitted = hasRole('admin');

        const life = nextLife();
        element.replaceChildren(h('div', 'stack', admitted ? build(life) : invitation));
    });
    return element;
}

/** @type {(title: string, text?: Child) => HTMLElement} */
export const signInCallout = (title, text = null) =>
    callout('info', title, text, button('Sign in', () => obtainRole('admin'), {symbol: 'lock'}));
