// A set of parameters as a file: `name = value` lines, which `bmsctl set --file` takes too.

/** @type {(device: string, board: Params) => Blob} */
export const paramFile = (device, {params, unsaved}) => new Blob([
    `# Parameters of ${device}, ${new Date().toISOString()}\n`,
    ...params.filter(param => !param.read_only).map(({name, value}) => value === null
        ? `# ${name} = unknown\n`
        : `${name} = ${value}${unsaved.includes(name) ? ' ; perhaps unsaved' : ''}\n`),
], {type: 'text/plain'});
