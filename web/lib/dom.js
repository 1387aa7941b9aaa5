// Building elements, and updating them in place.

const HANDLERS = /** @type {const} */ (['onclick', 'onchange']);

/**
 * @param {Element & ElementCSSInlineStyle} element
 * @param {Props} props
 * @param {Child[]} children
 */
function fill(element, props, children) {
    const entries = Object.entries(typeof props === 'string' ? {class: props || null} : props);

    for (const [name, value] of entries) {
        if (value == null || value === false)
            continue;
        if (name.startsWith('on'))
            Object.assign(element, {[name]: value});
        else if (name.startsWith('--'))
            element.style.setProperty(name, String(value));
        else
            element.setAttribute(name, value === true ? '' : String(value));
    }
    element.append(...nodes(children));
}

/** @type {(child: Child) => Node[]} */
function nodes(child) {
    if (Array.isArray(child))
        return child.flatMap(nodes);
    if (child == null || child === false || child === '')
        return [];
    return [child instanceof Node ? child : new Text(String(child))];
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Props} props
 * @param {Child[]} children
 */
export function h(tag, props = '', ...children) {
    const element = document.createElement(tag);
    fill(element, props, children);
    return element;
}

/** @type {(tag: string, props: Props, ...children: Child[]) => SVGElement} */
export function svg(tag, props, ...children) {
    const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
    fill(element, props, children);
    return element;
}

/** @type {(...names: (string | false | null | undefined)[]) => string} */
export const classes = (...names) => names.filter(Boolean).join(' ');

/** @type {(node: Node) => string} */
const identity = node => `${node.nodeName} ${node instanceof HTMLElement && node.dataset.key}`;

/** @type {(old: Node, wanted: Node) => void} */
function update(old, wanted) {
    if (old instanceof Text) {
        if (old.data !== wanted.textContent)
            old.textContent = wanted.textContent;
        return;
    }

    const [to, from] = /** @type {HTMLElement[]} */ ([old, wanted]);
    for (const name of to.getAttributeNames())
        if (!from.hasAttribute(name))
            to.removeAttribute(name);
    for (const {name, value} of from.attributes) {
        if (to.getAttribute(name) === value)
            continue;
        // The Content-Security-Policy allows styles only through the object model.
        if (name === 'style')
            to.style.cssText = value;
        else
            to.setAttribute(name, value);
    }
    for (const name of HANDLERS)
        to[name] = /** @type {any} */ (from[name]);
    patch(to, [...from.childNodes]);
}

/**
 * Makes an element's content look like `children`, keeping the nodes that are already there, and
 * with them the focus, the selection and running transitions. Nodes are paired in order by their
 * tag and `data-key`. Fields that people type in belong outside of what is patched.
 *
 * @type {(parent: Element, ...children: Child[]) => void}
 */
export function patch(parent, ...children) {
    /** @type {Map<string, ChildNode[]>} */
    const spare = new Map();
    for (const node of parent.childNodes) {
        const alike = spare.get(identity(node)) ?? [];
        alike.push(node);
        spare.set(identity(node), alike);
    }

    const result = nodes(children).map(wanted => {
        const old = spare.get(identity(wanted))?.shift();
        if (old && old !== wanted)
            update(old, wanted);
        return old ?? wanted;
    });
    for (const unused of [...spare.values()].flat())
        unused.remove();

    let next = parent.firstChild;
    for (const node of result) {
        if (node === next)
            next = next.nextSibling;
        else
            parent.insertBefore(node, next);
    }
}

/**
 * Keeps a part for each of a changing list of items, for parts that hold fields and so cannot be
 * drawn anew. Gives the function that shows the list.
 *
 * @template Item
 * @param {Element} parent
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => KeptPart<Item>} make
 * @returns {(items: Item[]) => void}
 */
export function keptParts(parent, keyOf, make) {
    /** @type {Map<string, KeptPart<Item>>} */
    let parts = new Map();

    return items => {
        parts = new Map(items.map(item => {
            const part = parts.get(keyOf(item)) ?? make(item);
            part.element.dataset.key = keyOf(item);
            part.show(item);
            return [keyOf(item), part];
        }));
        patch(parent, [...parts.values()].map(({element}) => element));
    };
}

/**
 * Scrolls a row of links that is wider than a phone, so that one of them is in sight.
 * @type {(link: Element | null) => void}
 */
export const reveal = link => link?.scrollIntoView({block: 'nearest', inline: 'center'});

/**
 * Hands the user a file.
 * @type {(name: string, content: Blob) => void}
 */
export function saveFile(name, content) {
    const url = URL.createObjectURL(content);
    h('a', {href: url, download: name}).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
