// Requests to the daemon.

import {saveFile} from './dom.js';
import {savedToken} from './token.js';

export class ApiError extends Error {
    /**
     * @param {number} status 0 if no answer came
     * @param {string} message
     * @param {{changes?: Change[], violations?: Violation[], values?: Record<string, number>,
     *          written?: boolean, key?: string}} details
     * @param {number} waitS how long the daemon asks to be left alone
     */
    constructor(status, message, details = {}, waitS = 0) {
        super(message);
        this.status = status;
        this.details = details;
        this.waitS = waitS;
    }
}

/**
 * Narrows what a `catch` caught. Anything else is a bug, and is thrown on.
 * @type {(error: unknown) => ApiError}
 */
export function apiError(error) {
    if (error instanceof ApiError)
        return error;
    throw error;
}

/**
 * "?a=1", without the keys that have no value.
 * @type {(query: Query) => string}
 */
export function queryText(query) {
    const pairs = Object.entries(query)
        .filter(([, value]) => value != null && value !== '')
        .map(([key, value]) => `${key}=${encodeURIComponent(String(value))}`);
    return pairs.length ? `?${pairs.join('&').replace(/%3A|%2C/g, decodeURIComponent)}` : '';
}

/** @type {(name: string, ...rest: string[]) => string} */
export const devicePath = (name, ...rest) =>
    ['devices', name, ...rest].map(encodeURIComponent).join('/');

/**
 * @typedef {object} Options
 * @property {string} [method] left out for GET
 * @property {Query} [query]
 * @property {object} [body] sent as JSON, or as plain text if it is a file
 * @property {string} [ifMatch]
 * @property {AbortSignal} [signal]
 * @property {string | null} [token] in place of the saved one
 */

/** @type {<T>(step: Promise<T>, method?: string) => Promise<T>} */
const answered = (step, method) => step.catch(() => {
    const doubt = method ? ' It may have acted on the request all the same.' : '';
    throw new ApiError(0, `The daemon does not answer.${doubt}`);
});

/** @type {(path: string, options: Options) => Promise<Response>} */
async function send(path, {method, query = {}, body, ifMatch, signal, token = savedToken()}) {
    const isFile = body instanceof Blob;
    const response = await answered(fetch(`api/v1/${path}${queryText(query)}`, {
        method,
        signal,
        cache: 'no-store',
        body: isFile ? body : body && JSON.stringify(body),
        headers: {
            ...token && {'Authorization': `Bearer ${token}`},
            ...body && {'Content-Type': isFile ? 'text/plain' : 'application/json'},
            ...ifMatch && {'If-Match': ifMatch},
        },
    }), method);
    if (response.ok)
        return response;

    // A proxy in between has its own way to say what is wrong.
    const {error} = await response.json().catch(() => ({}));
    throw new ApiError(response.status, error?.message ?? `The answer was HTTP ${response.status}.`,
                       error?.details ?? {}, Number(response.headers.get('Retry-After')) || 0);
}

/**
 * Rejects only with an ApiError.
 * @type {(path: string, options?: Options) => Promise<any>}
 */
export async function request(path, options = {}) {
    const response = await send(path, options);
    return response.status === 204 ? null : answered(response.json());
}

/** @type {(path: string) => Promise<string>} */
export const requestText = async path => answered((await send(path, {})).text());

/**
 * A link cannot carry the token, so the file is fetched first.
 * @type {(path: string, query: Query, fileName: string) => Promise<void>}
 */
export async function download(path, query, fileName) {
    const response = await send(path, {query});
    saveFile(fileName, await answered(response.blob()));
}

/**
 * Reads server-sent events until the stream ends. EventSource cannot send the token.
 *
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {(name: string, data: any) => void} receive
 * @param {() => void} [opened]
 */
export async function readStream(path, signal, receive, opened) {
    const {body} = await send(path, {signal});
    if (!body)
        return;
    opened?.();

    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    let pending = '';
    for (;;) {
        const {done, value} = await answered(reader.read());
        if (done)
            return;

        const messages = (pending + value).split('\n\n');
        pending = messages.pop() ?? '';
        for (const message of messages) {
            const name = /(?:^|\n)event: ?([^\n]*)/.exec(message);
            const data = /(?:^|\n)data: ?([^\n]*)/.exec(message);
            if (name && data)
                receive(name[1], JSON.parse(data[1]));
        }
    }
}
