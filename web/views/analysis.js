// The pack's health from its stored history, and below it the host's live estimates.

import {devicePath, request} from '../lib/api.js';
import {deviceNamed, isLive, on, watchDevice} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {watchQuery} from '../lib/route.js';
import {every, latestOnly} from '../lib/tasks.js';
import {cellFigures} from '../parts/cell-figures.js';
import {estimates, limitToShow} from '../parts/estimates.js';
import {findingsPart} from '../parts/findings.js';
import {appendTrends} from '../parts/health-trends.js';
import {polled} from '../parts/polled.js';
import {empty, failure} from '../parts/widgets.js';

const ESTIMATES_EVERY_MS = 2000;
const HEALTH_EVERY_MS = 600_000;

/**
 * Shows the report in `element`, and again when the daemon has a new one.
 * @type {(name: string, element: HTMLElement, signal: AbortSignal,
 *         shown: (health: PackHealth | null) => void) => void}
 */
function followHealth(name, element, signal, shown) {
    const [nextRequest, nextDrawing] = [latestOnly(signal), latestOnly(signal)];
    let drawn = '';
    /** @type {string | undefined} */
    let announced;

    /** @param {PackHealth} health */
    function draw(health) {
        if (JSON.stringify(health) === drawn)
            return;

        const lifetime = nextDrawing();
        drawn = JSON.stringify(health);
        element.replaceChildren(findingsPart(health, lifetime));
        if (health.to !== null)
            appendTrends(element, health, lifetime);
        shown(health);
    }

    async function load() {
        const mine = nextRequest();

        try {
            draw(await request(devicePath(name, 'health'), {signal: mine}));
        } catch (error) {
            if (mine.aborted)
                return;
            drawn = '';
            nextDrawing();
            element.replaceChildren(failure(error));
            shown(null);
        }
    }

    element.append(empty('Reading the history', 'A long one can take a minute the first time.'));
    watchDevice(name, signal, device => {
        const members = [name, ...(device.packs ?? []).map(pack => pack.name)];
        const gists = JSON.stringify(members.map(each => deviceNamed(each)?.health));

        if (gists !== announced)
            load();
        announced = gists;
    });
    on('connected', signal, load);
    every(HEALTH_EVERY_MS, signal, load);
}

/** @type {DeviceView} */
export function analysisView(name, signal) {
    /** @type {PackHealth | null} */
    let health = null;
    /** @type {Analysis | null} */
    let analysis = null;
    const [report, cells] = [h('div', 'stack'), h('div')];
    const drawCells = () => {
        const device = deviceNamed(name);
        const current = device && isLive(device) ? analysis : null;

        patch(cells, cellFigures(health, current?.cells ?? [], limitToShow(current, health)?.cell));
    };
    /** @param {Analysis} answer */
    const drawEstimates = answer => {
        analysis = answer;
        drawCells();
        return estimates(answer, health, deviceNamed(name));
    };
    const live = deviceNamed(name)?.state !== 'archived' &&
        polled(devicePath(name, 'analysis'), ESTIMATES_EVERY_MS, signal, drawEstimates);

    followHealth(name, report, signal, latest => {
        health = latest;
        drawCells();
        if (live && analysis)
            patch(live, estimates(analysis, health, deviceNamed(name)));
    });
    watchQuery(signal, drawCells);
    watchDevice(name, signal, device => {
        if (live)
            live.classList.toggle('old', !isLive(device));
        drawCells();
    });
    return h('div', 'stack health', report, cells,
             live && [h('h2', 'part', 'Live estimates'), live]);
}
