// For administrators: SDO requests and CAN frames that go to the board as they are typed.

import {ApiError, devicePath, request} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {hex} from '../lib/format.js';
import {confirmed} from './dialog.js';
import {button, callout, card, facts, failure, field, form, textInput} from './widgets.js';

const WARNING = 'This bypasses validation, can make the battery unsafe, and is recorded.';
const [STANDARD_ID_MAX, EXTENDED_ID_MAX] = [0x7FF, 0x1FFFFFFF];

/** @type {(typed: string, what: string, most: number) => number} */
function hexNumber(typed, what, most) {
    const text = typed.trim().replace(/^0x|h$/gi, '');
    if (!/^[\da-f]+$/i.test(text) || parseInt(text, 16) > most)
        throw new ApiError(400, `${what} has to be hexadecimal, from 0 to ${hex(most, 1)}.`);
    return parseInt(text, 16);
}

/**
 * As bmsctl and the profiles write it: 2006:11 is sub-index eleven, and 2006:0x11 seventeen.
 * @type {(index: string, sub: string) => {index: number, sub: number}}
 */
function objectOf(index, sub) {
    const [, first, second = sub] = /^([^:]*)(?::(.*))?$/.exec(index) ?? [];

    if (!/^(\d+|0x[\da-f]+)$/i.test(second.trim()) || Number(second) > 255)
        throw new ApiError(400, 'The sub-index has to be decimal, from 0 to 255.');
    return {index: hexNumber(first, 'The index', 0xFFFF), sub: Number(second)};
}

/** @type {(input: HTMLInputElement) => string} */
function hexBytes(input) {
    const text = input.value.replace(/0x|[\s,:.]/gi, '').toUpperCase();
    if (!/^([\dA-F]{2})*$/.test(text))
        throw new ApiError(400, 'The data has to be pairs of hexadecimal digits, such as 2A 00.');
    return text;
}

/** @type {(data: string) => number[]} */
export const bytesOf = data => (data.match(/../g) ?? []).map(pair => parseInt(pair, 16));

/** @type {(data: string) => string} */
export const spaced = data => bytesOf(data).map(byte => hex(byte, 2)).join(' ');

/** @type {(data: string) => string} */
export const printable = data =>
    bytesOf(data).map(byte => byte >= 32 && byte < 127 ? String.fromCharCode(byte) : '·').join('');

/**
 * An object's bytes in the ways that they may be meant.
 * @type {(data: string) => HTMLElement}
 */
function interpretations(data) {
    const bytes = bytesOf(data);
    const unsigned = bytes.reduceRight((sum, byte) => sum * 256 + byte, 0);
    const range = 256 ** bytes.length;
    /** @type {[string, Child][]} */
    const meanings = bytes.length > 4 ? [['Text', printable(data)]]
        : [['Unsigned', unsigned], ['Signed', unsigned >= range / 2 ? unsigned - range : unsigned]];

    return facts([['Bytes', h('code', '', spaced(data))], ...meanings]);
}

/** @type {(result: HTMLElement, action: () => Promise<Child>) => () => Promise<void>} */
const showing = (result, action) => async () => {
    patch(result);
    patch(result, await action().catch(failure));
};

/** @type {(name: string) => HTMLElement} */
export function sdoCard(name) {
    const index = textInput({name: 'index', placeholder: '6060', size: 5});
    const sub = textInput({name: 'sub', value: '0', size: 4});
    const data = textInput({name: 'data', placeholder: '2A 00 00 00', size: 12});
    const result = h('div', {role: 'status'});

    function object() {
        const named = objectOf(index.value, sub.value);

        [index.value, sub.value] = [hex(named.index, 4), String(named.sub)];
        return named;
    }

    const send = (/** @type {object} */ body) =>
        request(devicePath(name, 'sdo'), {method: 'POST', body});

    const read = showing(result, async () => interpretations((await send(object())).data));
    const write = showing(result, async () => {
        const body = {...object(), data: hexBytes(data)};
        const place = `${hex(body.index, 4)}:${body.sub}`;

        if (body.data === '')
            throw new ApiError(400, 'There is no data to write.');
        if (!await confirmed(`Write ${spaced(body.data)} to ${place}?`, WARNING, 'Write'))
            return null;
        await send(body);
        return callout('ok', `Sent to ${place}`, 'Read the object to see what the board holds.');
    });
    return card('SDO', h('p', 'note', 'Hexadecimal index, decimal sub-index, data in wire order'),
        form(read, 'toolbar', field('Index', index), field('Sub-index', sub),
             h('button', 'button', 'Read'), field('Data', data), button('Write…', write)),
        result);
}

/** @type {(name: string) => HTMLElement} */
export function canCard(name) {
    const id = textInput({name: 'id', placeholder: '601', size: 8});
    const data = textInput({name: 'frame', placeholder: '40 60 60 00 00 00 00 00', size: 23});
    const extended = h('input', {type: 'checkbox'});
    const result = h('div', {role: 'status'});

    const send = showing(result, async () => {
        const body = {
            id: hexNumber(id.value, 'The ID', extended.checked ? EXTENDED_ID_MAX : STANDARD_ID_MAX),
            extended: extended.checked,
            data: hexBytes(data),
        };
        const frame = `${hex(body.id, 3)}#${body.data}`;

        if (!await confirmed(`Send ${frame}?`, WARNING, 'Send'))
            return null;
        await request(devicePath(name, 'can'), {method: 'POST', body});
        return callout('ok', `Sent ${frame}`);
    });
    return card('CAN frame', h('p', 'note', 'Hexadecimal'),
        form(send, 'toolbar', field('ID', id), field('Data', data),
             h('label', 'check', extended, '29-bit ID'), h('button', 'button', 'Send…')),
        result);
}
