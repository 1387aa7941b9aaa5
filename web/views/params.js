// Editing a board's parameters. Every judgement is the daemon's: the page asks for a dry run.

import {ApiError, apiError, devicePath, request} from '../lib/api.js';
import {isLive, on, redraw, watchDevice} from '../lib/daemon.js';
import {h, patch, saveFile} from '../lib/dom.js';
import {capitalised, counted, duration} from '../lib/format.js';
import {paramFile} from '../lib/param-file.js';
import {coalesced, every, latestOnly} from '../lib/tasks.js';
import {reported, toast} from '../parts/dialog.js';
import {ParamForm} from '../parts/param-form.js';
import {paramLog} from '../parts/param-log.js';
import {reviewAndWrite} from '../parts/param-write.js';
import {obtainRole} from '../parts/sign-in.js';
import {badge, button, callout, failure, fileButton, form} from '../parts/widgets.js';

/** @typedef {import('../parts/param-form.js').Verdict} Verdict */

const REFRESH_MS = 2000;
const TYPING_MS = 250;
const FILE_BYTES_MAX = 64 * 1024;

/** @type {Verdict} */
const NO_VERDICT = {changes: [], violations: [], values: {}};

/**
 * What is typed for each device, so that a look at another view does not lose it.
 * @type {Map<string, Record<string, string>>}
 */
const drafts = new Map();

/**
 * Rejects if the values could not even be judged.
 * @param {string} name
 * @param {object} body
 * @param {AbortSignal} [signal]
 * @returns {Promise<Verdict>}
 */
async function dryRun(name, body, signal) {
    try {
        const {changes, values, etag} = await request(
            devicePath(name, 'params'), {method: 'PATCH', query: {dry_run: 1}, body, signal});
        return {changes, violations: [], values, etag};
    } catch (error) {
        const {changes = [], violations, values = {}} = apiError(error).details;
        if (!violations)
            throw error;
        return {changes, violations, values};
    }
}

/**
 * Any other refusal as a violation, of the parameters that it names.
 * @type {(error: unknown, names: string[]) => Verdict}
 */
function refusal(error, names) {
    const {status, message: cause} = apiError(error);
    // Its "nothing was sent" is of the dry run, and would be taken for news of the last write.
    const message = status === 503
        ? 'The board cannot be read now, so these values are not checked.' : cause;
    const named = names.filter(name => message.split(/\W+/).includes(name));
    const values = Object.fromEntries(named.map(name => [name, null]));
    return {...NO_VERDICT, violations: [{rule: 'refused', message, values}]};
}

class Editor {
    /**
     * Null while no field is filled in.
     * @type {Verdict | null}
     */
    #verdict = null;
    #bar = h('div', {class: 'action-bar', hidden: true});
    #notice = h('div');
    #age = h('div', 'toolbar');
    #reviewing = false;
    #nextCheck;
    #checkSoon = coalesced(TYPING_MS, () => this.#check());

    /**
     * @param {string} name
     * @param {Params} board
     * @param {AbortSignal} signal
     */
    constructor(name, board, signal) {
        this.name = name;
        this.board = board;
        this.#nextCheck = latestOnly(signal);
        this.fields = new ParamForm(board.params, () => {
            drafts.set(name, this.fields.typed);
            this.#checkSoon();
        });
        this.fields.fill(Object.entries(drafts.get(name) ?? {}));

        const restore = (/** @type {Change[]} */ changes) =>
            this.fields.fill(changes.map(change => [change.name, change.old]));
        this.element = form(() => this.#review(), 'stack', this.#toolbar(), this.#age, this.#notice,
                            this.fields.element, paramLog(name, signal, restore), this.#bar,
                            h('button', {hidden: true})); // so that Enter submits
        watchDevice(name, signal, device => this.#draw(device));
    }

    /** @param {Params} board */
    update(board) {
        const differs = board.params.some(({value}, at) => value !== this.board.params[at]?.value)
            || board.unsaved.join() !== this.board.unsaved.join();
        this.board = board;

        // A dry run reads the board if its values are not known, which must not go on unattended.
        if (board.age_s !== null && (differs || this.#verdict?.violations[0]?.rule === 'refused'))
            this.#checkSoon();
        redraw();
    }

    /** @param {AbortSignal} [signal] */
    async #judge(signal) {
        const {typed} = this.fields;
        const names = Object.keys(typed);
        return names.length === 0 ? null
            : dryRun(this.name, typed, signal).catch(error => refusal(error, names));
    }

    async #check() {
        const mine = this.#nextCheck();
        const verdict = await this.#judge(mine);

        if (!mine.aborted)
            this.#verdict = verdict;
        redraw();
    }

    /** Asks anew, since the verdict on show may be a keystroke behind. */
    async #review() {
        if (this.#reviewing)
            return;
        this.#reviewing = true;

        const verdict = await this.#judge();
        this.#verdict = verdict;
        redraw();
        if (verdict && this.#allows(verdict) && await obtainRole('operator') &&
            await reviewAndWrite(this.name, verdict, this.board))
            this.fields.fill([]);
        this.#reviewing = false;
    }

    /** @param {Verdict} verdict */
    #allows({changes, violations}) {
        return changes.length > 0 && violations.length === 0 &&
            this.board.write_state !== 'unavailable';
    }

    /**
     * All of the file is filled in, since a value that is the same now may differ by the review.
     * @param {File} file
     */
    async #load(file) {
        if (file.size > FILE_BYTES_MAX)
            throw new ApiError(413, `${file.name} is over 64 KiB, so it is no set of parameters.`);

        const {changes, values} = await dryRun(this.name, file);
        if (Object.keys(values).length === 0)
            throw new ApiError(400, `There are no parameters in ${file.name}.`);
        this.fields.fill(Object.entries(values));
        if (changes.length === 0)
            toast('ok', `The board already holds the values of ${file.name}.`);
    }

    async #fillDefaults() {
        const preset = this.board.params.filter(each => !each.read_only && each.default !== null);
        if (preset.length === 0)
            throw new ApiError(400, 'This board has no defaults.');

        this.fields.fill(preset.map(param => [param.name, param.default]));
        if ((await dryRun(this.name, this.fields.typed)).changes.length === 0)
            toast('ok', 'The board already holds the defaults.');
    }

    /** Writing an unsaved value again saves it. */
    async #complete() {
        const {params, unsaved} = await this.#readAnew();

        this.fields.fill([...params.filter(({name}) => unsaved.includes(name))
            .map(({name, value}) => /** @type {[string, Value]} */ ([name, value])),
        ...Object.entries(this.fields.typed)]);
        await this.#review();
    }

    /**
     * Rejects unless the board has just given its values.
     * @returns {Promise<Params>}
     */
    async #readAnew() {
        const board = await request(devicePath(this.name, 'params'), {query: {fresh: 1}});
        this.update(board);
        return board;
    }

    async #save() {
        saveFile(`${this.name}-params.ini`, paramFile(this.name, await this.#readAnew()));
    }

    #toolbar() {
        return h('div', 'toolbar spread',
            h('p', 'note', 'Type the new values. Nothing is sent until you have reviewed them.'),
            h('div', 'toolbar',
              button('Defaults', () => reported(this.#fillDefaults()), {symbol: 'undo'}),
              fileButton('Load', file => reported(this.#load(file))),
              button('Save', () => reported(this.#save()), {symbol: 'download'})));
    }

    /** Says how old the values are, for a board that is not asked for them again and again. */
    #drawAge() {
        const {age_s: age, last_read: last, read_on_request: onRequest} = this.board;
        const earlier = typeof last?.age_s === 'number'
            ? ` The alarm limits rest on those read ${duration(last.age_s)} ago.` : '';

        this.#age.hidden = !onRequest;
        patch(this.#age,
              h('p', 'note', age === null ? `The board’s values are not known.${earlier}`
                  : `Read from the board ${duration(age)} ago.`),
              button('Read again', () => reported(this.#readAnew())));
    }

    /** @param {Device} device */
    #draw(device) {
        const {params, unsaved, write_state: state, reason} = this.board;
        const verdict = this.#verdict ?? NO_VERDICT;
        const {changes, violations} = verdict;
        const general = violations.find(({values}) => Object.keys(values).length === 0);

        this.fields.show(isLive(device) ? params : params.map(param => ({...param, value: null})),
                         unsaved, this.#verdict);
        this.#drawAge();
        patch(this.#notice, isLive(device) && state === 'unavailable' &&
              callout('info', 'Parameters cannot be written now',
                      capitalised(reason ?? '')),
              unsaved.length > 0 && callout(
                  'warning', `${counted(unsaved.length, 'value')} may be unsaved`,
                  `A change was cut off. A power cycle may lose ${unsaved.join(', ')}.`,
                  button('Complete…', () => reported(this.#complete()))));
        this.#bar.hidden = !this.#verdict;
        patch(this.#bar,
            h('p', {role: 'status'}, violations.length > 0
                ? [badge('critical', counted(violations.length, 'problem')), ' ',
                   general && capitalised(general.message)]
                : counted(changes.length, 'change')),
            button('Discard', () => this.fields.fill([])),
            button('Review…', () => this.#review(),
                   {look: 'primary',
                    disabled: !isLive(device) || !this.#allows(verdict)}));
    }
}

/** @type {DeviceView} */
export function paramsView(name, signal) {
    const view = h('div');
    const nextRequest = latestOnly(signal);
    /** @type {Editor | undefined} */
    let editor;
    let loading = false; // a slow board is given its time

    /** @param {boolean} asked by the user, who alone may have the board written to for a reading */
    async function load(asked) {
        const mine = nextRequest();

        loading = true;
        try {
            const board = await request(devicePath(name, 'params'),
                                        {query: {passive: asked ? 0 : 1}, signal: mine});
            if (!editor) {
                editor = new Editor(name, board, signal);
                view.replaceChildren(editor.element);
            }
            editor.update(board);
        } catch (error) {
            const message = failure(error);
            if (!editor && !mine.aborted)
                patch(view, message);
        }
        loading = mine.aborted;
    }

    load(true);
    every(REFRESH_MS, signal, () => loading || load(false));
    on('write', signal, () => load(false));
    return view;
}
