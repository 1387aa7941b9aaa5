// One parameter change from start to end: the difference to confirm, the wait, the read-back.

import {apiError, devicePath, request} from '../lib/api.js';
import {on} from '../lib/daemon.js';
import {h, patch, svg} from '../lib/dom.js';
import {capitalised, counted, quantity} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {every} from '../lib/tasks.js';
import {holdOpen, openDialog, toast} from './dialog.js';
import {button, callout, table} from './widgets.js';

/** @typedef {import('./param-form.js').Verdict} Verdict */

const WAIT_S = 60;

/** @type {Record<string, {step: string, doing: string}>} */
const PHASES = {
    reading: {step: 'Read', doing: 'Reading what the board holds…'},
    waiting: {step: 'Wait', doing: 'Waiting for the board…'},
    writing: {step: 'Write', doing: 'Writing…'},
    verifying: {step: 'Read back', doing: 'Reading the values back…'},
};

/** @type {(change: Change) => Child} */
export function readBack({new: wanted, read_back: found, unit, unsaved}) {
    if (found == null)
        return h('span', 'tinted warning', icon('warning'), ' unknown');
    if (unsaved)
        return h('span', 'tinted warning', icon('warning'), ` ${quantity(found, unit)}, unsaved`);
    return found === wanted
        ? h('span', 'tinted ok', icon('ok'), ' ', quantity(found, unit))
        : h('span', 'tinted critical', icon('critical'), ' ', quantity(found, unit));
}

/** @type {(changes: Change[], params: Param[], sent: boolean) => HTMLElement} */
function difference(changes, params, sent) {
    const label = (/** @type {Change} */ {name}) =>
        [params.find(param => param.name === name)?.label, h('p', 'note', name)];

    return table([
        {title: 'Parameter', look: 'wide', cell: label},
        {title: 'Old', look: 'whole end', cell: change => quantity(change.old, change.unit)},
        {title: 'New', look: 'whole end',
         cell: change => h('strong', '', quantity(change.new, change.unit))},
        ...sent ? [{title: 'Read back', look: 'whole end', cell: readBack}] : [],
    ], changes, ({name}) => name);
}

/** @type {(seconds: number) => HTMLElement} */
function countdown(seconds) {
    const ring = {cx: 50, cy: 50, r: 44, pathLength: 100, transform: 'rotate(-90 50 50)'};

    return h('div', {class: 'gauge info countdown', role: 'timer'},
        svg('svg', {'viewBox': '0 0 100 100', 'aria-hidden': 'true'},
            svg('circle', {...ring, class: 'track'}),
            svg('circle', {...ring, 'class': 'level', '--level': 100 * seconds / WAIT_S})),
        h('p', 'figure', Math.ceil(seconds), h('small', '', 's')));
}

/** @type {(progress: WriteProgress, deadline: number) => Child} */
function progressView({phase, message}, deadline) {
    const at = Object.keys(PHASES).indexOf(phase);

    return [
        h('ol', 'steps', Object.values(PHASES).map(({step}, index) =>
            h('li', {'class': index < at && 'done', 'aria-current': index === at && 'step'},
              step))),
        h('div', 'waiting',
          phase === 'waiting' && countdown(Math.max(0, (deadline - Date.now()) / 1000)),
          h('strong', {role: 'status'}, capitalised(message ?? PHASES[phase].doing))),
    ];
}

/** @type {(error: import('../lib/api.js').ApiError) => Child} */
function failureView({status, message, details: {changes = [], written}}) {
    if (status === 412) {
        return callout('warning', 'The board has changed since you reviewed this',
                       'Nothing was sent. Close this, and review the change again.');
    }
    // An answer that is not the daemon's own, such as a proxy's, says nothing of the board.
    if (written === undefined && (status === 0 || status >= 500 && status !== 503)) {
        return callout('warning', 'The outcome is unknown',
                       'The connection broke, and the board may have been written. Past changes ' +
                       'will show what it holds.');
    }
    if (written && changes.some(change => change.read_back !== change.old))
        return callout('critical', 'The change did not finish', capitalised(message));
    return callout('critical', 'The change failed', capitalised(message));
}

/**
 * Never rejects: a failure is an outcome too.
 * @type {(name: string, verdict: Verdict, signal: AbortSignal) =>
 *        Promise<{ok: boolean, sent: boolean, message: Child, changes: Change[]}>}
 */
async function send(name, {changes, etag}, signal) {
    // Exactly what was confirmed, rather than what was typed.
    const body = Object.fromEntries(changes.map(change => [change.name, change.new]));

    try {
        const answer = await request(devicePath(name, 'params'),
            {method: 'PATCH', query: {wait: WAIT_S}, body, ifMatch: etag, signal});
        const title = answer.written
            ? 'Written, and confirmed by reading back' : 'The board already holds these values';
        return {ok: true, sent: true, changes: answer.changes, message: callout('ok', title)};
    } catch (caught) {
        const error = apiError(caught);
        return {ok: false, sent: error.details.written ?? error.status === 0,
                changes: error.details.changes ?? changes, message: failureView(error)};
    }
}

/**
 * Resolves to whether the board now holds the values.
 *
 * @param {string} name
 * @param {Verdict} verdict
 * @param {Params} board
 * @returns {Promise<boolean>}
 */
export function reviewAndWrite(name, verdict, board) {
    const {changes} = verdict;
    const content = h('div', 'stack');
    const dialog = openDialog(`Change ${counted(changes.length, 'parameter')} of ${name}`, content);
    const life = new AbortController();
    const close = () => dialog.close();
    /** @type {WriteProgress | null} */
    let progress = null;
    let deadline = 0;
    let written = false;

    // Once the board is being written to, closing would only hide the outcome.
    const isCommitted = () => progress?.phase === 'writing' || progress?.phase === 'verifying';

    /** @type {(...parts: Child[]) => void} */
    function step(...parts) {
        content.replaceChildren();
        patch(content, parts);
        content.querySelector('button')?.focus();
    }

    function drawProgress() {
        if (progress) {
            patch(content, difference(changes, board.params, false),
                  progressView(progress, deadline),
                  h('footer', '', button('Cancel', close, {disabled: isCommitted()})));
        }
    }

    async function write() {
        progress = {device: name, phase: 'reading', message: null, remaining_s: null};
        step(h('footer', '', button('Cancel', close)));
        drawProgress();

        const outcome = await send(name, verdict, life.signal);
        progress = null;
        written = outcome.ok;
        step(h('div', {role: 'alert'}, outcome.message),
             difference(outcome.changes, board.params, outcome.sent),
             h('footer', '', button('Close', close, {look: 'primary'})));
    }

    on('write', life.signal, (/** @type {WriteProgress} */ news) => {
        if (!progress || news.device !== name || news.phase === 'ended')
            return;
        progress = news;
        deadline = Date.now() + (news.remaining_s ?? 0) * 1000;
        drawProgress();
    });
    every(250, life.signal, drawProgress);
    holdOpen(dialog, life.signal, () => progress !== null);

    step(difference(changes, board.params, false),
         board.write_state === 'waiting' &&
             callout('info', 'The board has to be made ready', capitalised(board.reason ?? '')),
         h('footer', '', button('Cancel', close),
           button('Write to the board', write, {look: 'primary'})));
    return new Promise(resolve => dialog.addEventListener('close', () => {
        // The write may have begun since the last word of it came.
        if (progress)
            toast('warning', 'Cancelled, unless the write had begun. Past changes will show that.');
        life.abort();
        resolve(written);
    }));
}
