// Line icons on a grid of 24. Each state has a shape of its own, so that none rests on colour.

import {svg} from './dom.js';

const CIRCLE = 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18';

const PATHS = {
    ok: `${CIRCLE}M8 12.5l3 3l5-6`,
    info: `${CIRCLE}M12 11v5M12 8v.01`,
    warning: 'M12 3.5L22 20.5H2zM12 10v4M12 17.3v.01',
    critical: 'M8.3 3h7.4L21 8.3v7.4L15.7 21H8.3L3 15.7V8.3zM12 7.5V13M12 16.5v.01',
    stale: `${CIRCLE}M12 7v5l3 2`,
    offline: `${CIRCLE}M5.6 5.6l12.8 12.8`,
    unwatched: 'M2 12c5-9 15-9 20 0c-5 9-15 9-20 0M12 10a2 2 0 1 0 0 4a2 2 0 0 0 0-4M4 4l16 16',
    power: 'M12 3v9M7 6a8 8 0 1 0 10 0',
    overview: 'M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z',
    bell: 'M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zM10 21h4',
    bolt: 'M13 2L5 14h6l-1 8l9-13h-6z',
    down: 'M12 5v14M6 13l6 6l6-6',
    rest: 'M9 6v12M15 6v12',
    balance: 'M4 8h15l-4-4M20 16H5l4 4',
    left: 'M15 5l-7 7l7 7',
    right: 'M9 5l7 7l-7 7',
    plus: 'M12 5v14M5 12h14',
    minus: 'M5 12h14',
    check: 'M5 13l5 5l9-11',
    download: 'M12 4v11M7 11l5 5l5-5M5 20h14',
    upload: 'M12 16V5M7 9l5-5l5 5M5 20h14',
    undo: 'M8 4L3 9l5 5M3 9h12a5.5 5.5 0 0 1 0 11h-4',
    lock: 'M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4',
    leave: 'M10 4H5v16h5M10 12h11M17 8l4 4l-4 4',
    settings: 'M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0a2 2 0 0 0-4 0M7 17a2 2 0 1 0 4 0' +
              'a2 2 0 0 0-4 0',
    search: 'M11 4a7 7 0 1 0 0 14a7 7 0 0 0 0-14M16 16l5 5',
    archive: 'M3 4h18v5H3zM5 9v11h14V9M10 13h4',
    simulated: 'M9 3h6M10 3v6L4 20h16L14 9V3M7 15h10',
    theme: `${CIRCLE}M12 3v18M12 8h7M12 12h9M12 16h7`,
};

/** @typedef {keyof typeof PATHS} IconName */

/** @type {(name: IconName) => SVGElement} */
export const icon = name =>
    svg('svg', {'class': 'icon', 'viewBox': '0 0 24 24', 'aria-hidden': 'true'},
        svg('path', {d: PATHS[name]}));
