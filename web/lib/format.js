// Numbers and times as people read them. Unknown is a dash, never zero.

export const UNKNOWN = '–';

/** @type {(value: Value, decimals: number) => string} */
export function fixed(value, decimals) {
    if (value == null)
        return UNKNOWN;
    const text = value.toFixed(decimals);
    return Number(text) === 0 ? text.replace('-', '') : text;
}

/**
 * With `decimals` left out, as the daemon wrote it.
 * @param {Value} value
 * @param {string | null} unit
 * @param {number} [decimals]
 */
export function quantity(value, unit, decimals) {
    if (value == null)
        return UNKNOWN;
    const number = decimals === undefined ? String(value) : fixed(value, decimals);
    return unit ? `${number}\u00a0${unit}` : number;
}

/**
 * Decimals that give about four digits.
 * @type {(value: Value, most: number) => number}
 */
export const fitting = (value, most) =>
    Math.max(0, Math.min(most, 4 - Math.abs(value ?? 0).toFixed(0).length));

/** @type {[string, number][]} */
const SPANS = [['d', 86400], ['h', 3600], ['min', 60], ['s', 1]];

/**
 * In its two largest units: "3 h 20 min".
 * @type {(seconds: Value) => string}
 */
export function duration(seconds) {
    if (seconds == null)
        return UNKNOWN;

    const whole = Math.max(0, Math.round(seconds));
    const index = SPANS.findIndex(([, size]) => whole >= size || size === 1);
    const [[unit, size], smaller] = SPANS.slice(index);
    const rest = smaller ? Math.floor(whole % size / smaller[1]) : 0;
    return quantity(Math.floor(whole / size), unit) +
        (rest ? ` ${quantity(rest, smaller[0])}` : '');
}

/**
 * "2026-01-01 13:00:00", in the browser's time zone.
 * @type {(time: string | number) => string}
 */
export function dateTime(time) {
    const moment = new Date(time);
    const local = new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000);
    return local.toISOString().slice(0, 19).replace('T', ' ');
}

/**
 * "2026-01-01", in the browser's time zone.
 * @type {(time: string | number) => string}
 */
export const date = time => dateTime(time).split(' ')[0];

/**
 * Without the date if it is today's.
 * @type {(time: string | number) => string}
 */
export function shortTime(time) {
    const [day, clock] = dateTime(time).split(' ');
    return dateTime(Date.now()).startsWith(day) ? clock : `${day} ${clock}`;
}

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/**
 * The name of a program, a parameter or a file keeps its spelling.
 * @type {(text: string) => string}
 */
export const capitalised = text =>
    /^(bms|\S*[_/.]\w)/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);

/**
 * "serial_number" as "Serial number".
 * @type {(name: string) => string}
 */
export const words = name => capitalised(name.replaceAll('_', ' '));

/** @type {(value: number, digits: number) => string} */
export const hex = (value, digits) => value.toString(16).toUpperCase().padStart(digits, '0');
