import { traitsOf } from '../objects/formats.js';
import type { Member } from './member.js';

export const ARM64EC_MAP = '/<ECSYMBOLS>/';

const MACHINE = { native: 'COFF arm64', arm64ec: 'COFF arm64ec', x64: 'COFF x86_64' } as const;

/** Which members of one library go where. Each is looked at once, however often the library is saved. */
export class Arm64ecSides {
  private readonly machines = new WeakMap<Member, string | undefined>();
  private readonly unmapped: WeakSet<Member> | undefined;

  /** `unmapped` are the members of a library that came with one map. Only an ARM64EC newcomer gives it a second. */
  constructor(unmapped?: readonly Member[]) {
    this.unmapped = unmapped && new WeakSet(unmapped);
  }

  needsMap(members: readonly Member[]): boolean {
    const { unmapped } = this;
    const has = (machine: string): boolean =>
      members.some((each) => !unmapped?.has(each) && this.machineOf(each) === machine);
    return has(MACHINE.arm64ec) || (!unmapped && has(MACHINE.native) && has(MACHINE.x64));
  }

  isNative(member: Member): boolean {
    return this.machineOf(member) === MACHINE.native;
  }

  private machineOf(member: Member): string | undefined {
    if (!this.machines.has(member)) this.machines.set(member, traitsOf(member)?.machine);
    return this.machines.get(member);
  }
}
