// The main promise: after `TOOL ... mnt/x && link lib.a`, the link sees what the tool wrote.
import { testWith } from '../../support/needs.js';
import { Workspace } from '../../support/workspace.js';

/** Each writes the file `$F` from `new.o`. */
const TOOLS = [
  'cp new.o $F',
  'cat new.o > $F',
  'install -m 666 new.o $F',
  'gcc -c -o $F new.c',
  'ld.lld-19 -r -o $F new.o',
  'strip -g -o $F new.o',
  'cp new.o $F && strip -g $F',
  'python3 copy.py $F',
  'python3 copy.py > $F',
  'node copy.cjs $F',
  'node copy.cjs > $F',
  './copy $F',
  './copy > $F',
];

/** They have threads, and leave their output for the exit to close. */
const PROGRAMS = {
  'copy.py': `import sys, threading, time
threading.Thread(target=time.sleep, args=[60], daemon=True).start()
out = open(sys.argv[1], 'wb') if sys.argv[1:] else sys.stdout.buffer
out.write(open('new.o', 'rb').read())
out.flush()`,
  'copy.cjs': `const fs = require('node:fs');
const write = (_, fd) => fs.write(fd, fs.readFileSync('new.o'), () => {});
process.argv[2] ? fs.open(process.argv[2], 'w', write) : write(null, 1);`,
  'copy.go': `package main
import "os"
func main() {
	bytes, _ := os.ReadFile("new.o")
	out := os.Stdout
	if len(os.Args) > 1 { out, _ = os.Create(os.Args[1]) }
	go func() { out.Write(bytes); os.Exit(0) }()
	select {}
}`,
};

const SHELLS = { bash: 'bash -c "$0"', dash: 'dash -c "$0"', make: 'make -s -f /dev/null --eval "all: ; $0"' };
const NOBODY = 'setpriv --reuid=65534 --regid=65534 --clear-groups';

for (const [title, server, user] of [
  ['a server that sees the tool', '', ''],
  ['a server with no CAP_SYS_PTRACE', 'setpriv --bounding-set=-sys_ptrace', NOBODY],
]) {
  const needs = ['kernel', 'root', 'setpriv', 'ar', 'gcc', 'ld.lld-19', 'python3', 'go', 'dash', 'make'];
  testWith(...needs)(`no tool's output is late or withheld, with ${title}`, (t) => {
    const ws = new Workspace(t, { seconds: 300 });
    for (const [name, text] of Object.entries(PROGRAMS)) ws.write(name, text);
    ws.write('new.c', 'int answer(void) { return 42; }');
    // The filler makes a save slow enough to lose a race with `ar`.
    ws.sh(`gcc -g -c new.c; go build -o copy copy.go; head -c 8M /dev/zero > filler; ar rc lib.a filler
      cp "$(command -v node)" .bin; chmod -R a+rwX .
      ${server} mount-ar --driver kernel -o allow_other lib.a mnt; chmod 777 mnt`);
    ws.env.PATH = `${ws.path('.bin')}:/usr/bin:/bin`;
    for (const [shell, start] of Object.entries(SHELLS)) {
      for (const tool of TOOLS) {
        const command = `${tool} && ar p lib.a x.o > seen.o`.replaceAll('$F', 'mnt/x.o');
        ws.sh(`umask 0; rm -f seen.o; echo old > mnt/x.o; ${user} sh -c '${start}' "$1"`, command);
        t.is(ws.read('seen.o', 'latin1').slice(1, 4), 'ELF', `${shell}: ${tool}`);
        t.deepEqual(ws.read('seen.o'), ws.read('mnt/x.o'), `${shell}: ${tool}`);
      }
    }
    t.like(ws.cli('-u', 'mnt'), { status: 0 });
    t.notRegex(ws.log(), /killed/);
  });
}
