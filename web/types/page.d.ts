// What the page's own modules pass to each other.

/** Anything that can be an element's content. Strings become text, never markup. */
type Child = Node | string | number | false | null | undefined | Child[];

/** Attributes, `on...` handlers and `--custom` properties; or just the class. */
type Props = string | {
    [handler: `on${string}`]: ((event: Event) => unknown) | undefined,
    [name: string]: unknown,
};

type Query = Record<string, string | number | null | undefined>;

interface Route {
    device: string | null;
    view: string;
    query: URLSearchParams;
}

/** A part of a list that is made once for its item, and then told of changes to it. */
interface KeptPart<Item> {
    element: HTMLElement;
    show: (item: Item) => void;
}

/** A view lives until its signal aborts. */
type DeviceView = (name: string, signal: AbortSignal) => HTMLElement;
