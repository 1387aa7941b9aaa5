// The part of dygraphs 2 that the page uses.

declare class Dygraph {
    static PLUGINS: unknown[];
    static Plugins: Record<string, unknown>;

    constructor(element: HTMLElement, rows: unknown[][], options: object);
    updateOptions(options: object): void;
    getArea(): {x: number, y: number, w: number, h: number};
    toDataXCoord(x: number): number;
    toDomXCoord(time: number): number;
    toDomYCoord(value: number): number;
    resize(): void;
    destroy(): void;
}
