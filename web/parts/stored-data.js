// Taking samples out of a device's history: an import as a whole, or a range of time.

import {devicePath, request} from '../lib/api.js';
import {loadArchived} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {counted, dateTime} from '../lib/format.js';
import {confirmed, reported, toast} from './dialog.js';
import {button, failure, field, foldedCard, form, item} from './widgets.js';

/** @type {(span: {samples: number, from: string | null, to: string | null}) => string} */
const extent = ({samples, from, to}) =>
    counted(samples, 'sample') + (from && to ? ` from ${dateTime(from)} to ${dateTime(to)}` : '');

/**
 * Asks first, with what a dry run says would go.
 * @type {(title: string, path: string, query?: Query) => Promise<void>}
 */
async function deleteSamples(title, path, query = undefined) {
    const planned = await request(path, {method: 'DELETE', query: {...query, dry_run: 1}});
    const summaries = planned.quarter_hours > 0
        ? `, and the summaries of ${counted(planned.quarter_hours, 'quarter hour')}` : '';
    const text = `That deletes ${extent(planned)}${summaries}, for good.`;

    if (query && planned.samples === 0 && !summaries) {
        toast('warning', 'There are no samples in that range');
    } else if (await confirmed(title, text, 'Delete')) {
        const {samples} = await request(path, {method: 'DELETE', query});
        toast('ok', `Deleted ${counted(samples, 'sample')}`);
        await loadArchived();
    }
}

/** @type {(name: string, signal: AbortSignal) => HTMLElement} */
export function storedDataCard(name, signal) {
    const [imports, problem] = [h('div'), h('div', {role: 'alert'})];
    const [from, to] = ['from', 'to'].map(key =>
        h('input', {type: 'datetime-local', name: key, step: 1, required: true}));

    /** @type {(entry: Import) => HTMLElement} */
    const importItem = entry => item(entry.id, entry.source ?? 'Import',
        `${extent(entry)}. Imported ${dateTime(entry.time)}${entry.by ? ` by ${entry.by}` : ''}.`,
        button('Undo', () => reported(deleteSamples(
            'Undo this import?', devicePath(name, 'imports', String(entry.id))).then(load))));
    const load = async () => patch(imports, await request(devicePath(name, 'imports'), {signal})
        .then(list => list.length ? list.map(importItem)
                                  : h('p', 'note', 'Nothing has been imported.'), failure));

    function submit() {
        const [start, end] = [from, to].map(({value}) => new Date(value).toJSON());

        patch(problem);
        deleteSamples('Delete this range?', devicePath(name, 'samples'), {from: start, to: end})
            .then(load, error => patch(problem, failure(error)));
    }

    const element = foldedCard('Stored history', h('span', 'note', 'Undo imports, delete ranges'),
        imports,
        form(submit, 'toolbar', field('From', from), field('To', to),
             h('button', 'button', 'Delete this range…')),
        problem);
    element.ontoggle = () => element.open && load();
    return element;
}
