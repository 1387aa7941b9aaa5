// For administrators: what passes over a device's link, as it happens.

import {devicePath, readStream} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {dateTime, hex} from '../lib/format.js';
import {coalesced, latestOnly} from '../lib/tasks.js';
import {printable, spaced} from './raw-access.js';
import {button, callout, card, failure, segments} from './widgets.js';

const MOST_LINES = 300;
const REDRAW_MS = 200;

/** @type {(traffic: Traffic, asText: boolean) => string} */
const line = ({time, direction, id, extended, data}, asText) => [
    dateTime(time).slice(11) + time.slice(19, 23),
    direction === 'tx' ? 'tx →' : 'rx ←',
    id === undefined ? [] : hex(id, extended ? 8 : 3),
    asText ? printable(data) : spaced(data),
].flat().join('  ');

/** @type {(name: string, signal: AbortSignal) => HTMLElement} */
export function trafficCard(name, signal) {
    const controls = h('div', 'toolbar');
    const problem = h('div', {role: 'alert'});
    const log = h('pre', {'class': 'traffic', 'tabindex': 0, 'aria-label': 'Traffic'});
    const nextStream = latestOnly(signal);
    /** @type {Traffic[]} */
    let seen = [];
    let running = false;
    let spelling = 'hex';

    function draw() {
        const atEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 30;

        seen = seen.slice(-MOST_LINES);
        log.textContent = seen.map(traffic => line(traffic, spelling === 'text')).join('\n') ||
            (running ? 'Listening…' : 'Press Start to see what is sent and received.');
        if (atEnd)
            log.scrollTop = log.scrollHeight;
        patch(controls,
              segments('Spelling', [['hex', 'Hex'], ['text', 'Text']], spelling, choice => {
                  spelling = choice;
                  draw();
              }),
              button(running ? 'Stop' : 'Start', toggle, {look: 'small'}));
    }

    const drawSoon = coalesced(REDRAW_MS, draw);

    async function toggle() {
        const mine = nextStream();

        running = !running;
        patch(problem);
        draw();
        if (!running)
            return;

        const ending = await readStream(devicePath(name, 'traffic'), mine, (event, traffic) => {
            if (event === 'traffic')
                seen.push(traffic);
            drawSoon();
        }).then(() => callout('warning', 'The daemon ended the stream.'), failure);
        if (!mine.aborted) {
            running = false;
            patch(problem, ending);
            draw();
        }
    }

    draw();
    return card('Traffic', controls, problem, log);
}
