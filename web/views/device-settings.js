// A device's settings: its alarm limits first, and the rest folded away.

import {deviceNamed, watchDevice} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {askToPurge, askToRemove, askToRename, setPaused} from '../parts/device-actions.js';
import {BANK, connectionKeys, driverKeys, presetKey, withFiles} from '../parts/device-keys.js';
import {partition, problemOf, sectionForm, withSettings} from '../parts/key-form.js';
import {signInCallout} from '../parts/sign-in.js';
import {storedDataCard} from '../parts/stored-data.js';
import {button, card, foldedCard} from '../parts/widgets.js';

/** @typedef {import('../lib/settings.js').SettingsStore} SettingsStore */

const USUAL_LIMITS = ['alarm_cell_min_v', 'alarm_cell_max_v', 'alarm_charge_current_max_a',
                      'alarm_discharge_current_max_a', 'alarm_temp_max_c', 'alarm_soc_min_pct'];

/**
 * An empty field shows the limit that the preset or the board gives.
 * @type {(name: string, key: string) => string | null}
 */
function limitInForce(name, key) {
    const {limits, warning_limits: warnings} = deviceNamed(name) ?? {};
    const [, kind, limit] = /^(alarm|warn)_(.*)/.exec(key) ?? [];
    const value = (kind === 'warn' ? warnings : limits)?.[limit];

    return value == null ? null : `${value} now`;
}

/** @type {(store: SettingsStore, name: string) => import('../parts/key-form.js').Layout} */
function alarmLayout(store, name) {
    const keys = store.keys.device.alarms.filter(key => key.name !== 'alarm_preset')
        .map(key => ({...key, placeholder: () => limitInForce(name, key.name)}));
    const [usual, rest] = partition(keys, USUAL_LIMITS);

    return () => [
        {keys: [presetKey(store)]},
        {keys: usual},
        {title: 'More limits, and delays', keys: rest.filter(key => !key.name.startsWith('warn_'))},
        {title: 'Warning levels', keys: rest.filter(key => key.name.startsWith('warn_'))},
    ];
}

/** @type {(store: SettingsStore, name: string) => Child} */
function formCards(store, name) {
    const {general, estimator} = store.keys.device;
    const [, rest] = partition([...general, ...estimator], ['driver', 'paused']);
    /** @type {(layout: import('../parts/key-form.js').Layout) => HTMLElement} */
    const formOf = layout => sectionForm(store, {kind: 'device', name}, layout);

    return [
        card('Alarm limits', null,
             h('p', 'note', 'An empty field leaves the limit to the chemistry and the board. ',
               'Type “off” for none.'),
             formOf(alarmLayout(store, name))),
        store.find('device', name)?.values.driver === BANK
            ? card('Packs', null, formOf(() => [{keys: driverKeys(store, BANK, name)}]))
            : foldedCard('Connection', null, formOf(valueOf =>
                [{keys: connectionKeys(store, valueOf('driver')).flat()}])),
        foldedCard('Readings and estimates', null, formOf(() => [{keys: withFiles(store, rest)}])),
    ];
}

/** @type {(name: string, section: Section | undefined) => Child} */
function actions(name, section) {
    const paused = deviceNamed(name)?.paused;
    const isFixed = section && section.source !== 'settings';

    return [
        problemOf(section),
        h('div', 'toolbar',
          button('Rename…', () => askToRename(name), {disabled: isFixed}),
          section && button(paused ? 'Resume' : 'Pause…', () => setPaused(name, !paused),
                            {disabled: 'paused' in section.fixed}),
          section ? button('Remove…', () => askToRemove(name), {disabled: isFixed})
                  : button('Delete…', () => askToPurge(name)),
          isFixed && h('p', 'note',
              `It comes from ${section.fixed.driver}, so it cannot be renamed or removed here.`)),
    ];
}

/** @type {DeviceView} */
export const deviceSettingsView = (name, signal) =>
    withSettings(signInCallout('Settings are for administrators'), signal, store => {
        const top = h('div', 'stack');
        const draw = () => patch(top, actions(name, store.find('device', name)));

        store.watch(draw);
        watchDevice(name, store.signal, draw);
        return [top, store.find('device', name) && formCards(store, name),
                storedDataCard(name, store.signal)];
    });
