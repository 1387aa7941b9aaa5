// What the browser keeps for the page. Where it refuses to, a value lasts until the page is left.

/** @param {'localStorage' | 'sessionStorage'} kind merely naming it throws where it is blocked */
function storage(kind) {
    /** @type {Map<string, string | null>} */
    const refused = new Map();

    return {
        /** @type {(key: string) => string | null} */
        get(key) {
            try {
                return refused.has(key) ? refused.get(key) ?? null : window[kind].getItem(key);
            } catch {
                return null;
            }
        },

        /**
         * Null removes the key.
         * @type {(key: string, value: string | null) => void}
         */
        set(key, value) {
            try {
                if (value === null)
                    window[kind].removeItem(key);
                else
                    window[kind].setItem(key, value);
                refused.delete(key);
            } catch {
                refused.set(key, value);
            }
        },
    };
}

export const browserStorage = storage('localStorage');
export const tabStorage = storage('sessionStorage');
