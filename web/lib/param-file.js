// A set of parameters as a file: `name = value` lines, which `bmsctl set --file` takes too.

import {ApiError} from './api.js';

const MOST_BYTES = 64 * 1024;

/** @type {(device: string, params: Param[]) => Blob} */
export const paramFile = (device, params) => new Blob([
    `# Parameters of ${device}, ${new Date().toISOString()}\n`,
    ...params.filter(param => param.value !== null && !param.read_only)
        .map(({name, value}) => `${name} = ${value}\n`),
], {type: 'text/plain'});

/**
 * Editors on Windows also save UTF-16 and their own code page.
 * @type {(bytes: Uint8Array) => string}
 */
function decode(bytes) {
    const encoding = {'255,254': 'utf-16le', '254,255': 'utf-16be'}[bytes.slice(0, 2).join()];
    try {
        return new TextDecoder(encoding ?? 'utf-8', {fatal: true}).decode(bytes);
    } catch {
        return new TextDecoder('windows-1252').decode(bytes);
    }
}

/**
 * The names and values as they are written. The daemon judges both.
 * @type {(file: File) => Promise<Record<string, string>>}
 */
export async function readParamFile(file) {
    if (file.size > MOST_BYTES)
        throw new ApiError(413, `${file.name} is over 64 KiB, so it is not a set of parameters.`);

    const lines = decode(new Uint8Array(await file.arrayBuffer())).split(/\r\n?|\n/);
    const pairs = lines.flatMap((text, index) => {
        const line = text.replace(/(^|\s)[#;].*/, '').trim();
        if (line === '' || line.startsWith('['))
            return [];

        const [, name, value] = /^([^=:]+)[=:](.+)$/.exec(line) ?? [];
        if (!name)
            throw new ApiError(400, `Line ${index + 1} of ${file.name} is not “name = value”.`);
        return [[name.trim(), value.trim()]];
    });
    if (pairs.length === 0)
        throw new ApiError(400, `There are no parameters in ${file.name}.`);
    return Object.fromEntries(pairs);
}
