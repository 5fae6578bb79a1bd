import type { Member } from '../../../src/format/member.js';
import { FileNode, type Inode } from '../../filesystem/inodes.js';
import { IO_IN } from './protocol.js';
import { Message, type Request } from './wire.js';

interface Expected {
  readonly node: FileNode;
  readonly member: Member;
  readonly position: number;
  readonly size: number;
  isPrepared: boolean;
}

/**
 * With its default readahead, the kernel asks for the next piece of a large file only once it has the last.
 * That reply is prepared while we wait.
 */
export class NextRead {
  private readonly reply = new Message();
  private expected: Expected | undefined;

  /** Call for each read. */
  expectAfter(node: Inode, position: number, size: number): void {
    this.expected = undefined;
    if (!(node instanceof FileNode)) return;
    const member = node.storedMember;
    if (member && position + size < member.size) {
      this.expected = { node, member, position: position + size, size, isPrepared: false };
    }
  }

  /** For moments with no request. Says whether there was anything to do. */
  prepare(): boolean {
    const { expected } = this;
    if (!expected || expected.isPrepared) return false;
    const { member, position, size } = expected;
    try {
      this.reply.reset().copy(member.source, member.offset + position, Math.min(size, member.size - position));
      expected.isPrepared = true;
    } catch {
      // The READ meets the same error, and can report it.
      this.expected = undefined;
    }
    return true;
  }

  /** The reply to a READ, if it is the one that was prepared and the file is still the same. */
  replyTo(request: Request): Message | undefined {
    if (!this.expected?.isPrepared) return undefined;
    const { node, member, position, size } = this.expected;
    const isExpected =
      request.nodeId === node.id && request.u64(IO_IN.offset) === position && request.u32(IO_IN.size) === size;
    if (!isExpected || node.storedMember !== member) return undefined;
    this.expectAfter(node, position, size);
    return this.reply;
  }
}
