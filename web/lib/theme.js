// Light or dark: the system's choice, until the user makes another.

import {browserStorage} from './storage.js';

const KEY = 'bmsd-theme';
const systemDark = matchMedia('(prefers-color-scheme: dark)');

const systemTheme = () => systemDark.matches ? 'dark' : 'light';

export const otherTheme = () =>
    document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark';

function applyTheme() {
    document.documentElement.dataset.theme = browserStorage.get(KEY) ?? systemTheme();
    document.querySelector('[name=theme-color]')?.setAttribute('content', themeColour('card'));
    dispatchEvent(new Event('themechange'));
}

/** Switching back to the system's theme means following it again. */
export function switchTheme() {
    browserStorage.set(KEY, otherTheme() === systemTheme() ? null : otherTheme());
    applyTheme();
}

/**
 * For canvases, which style sheets do not reach.
 * @type {(name: string) => string}
 */
export const themeColour = name =>
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

systemDark.addEventListener('change', applyTheme);
applyTheme();
