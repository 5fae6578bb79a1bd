// The part of fuse-native 2.2.6 that we use, private methods included. The package ships no types.
declare module 'fuse-native' {
  type Signal = (result: number, ...values: unknown[]) => void;

  export default class Fuse {
    constructor(mountpoint: string, operations: object, options: { timeout: false });
    mount(callback: (error: Error | null) => void): void;
    _fuseOptions(): string;
    /** By opcode. Each gets the native state of its request first. */
    _handlers: ((state: Buffer, opcode: number, ...values: never[]) => void)[];
    _op_getxattr(signal: Signal, path: string, name: string, target: Buffer): void;
  }
}
