#!/usr/bin/env node
import { parseArguments } from './arguments.js';
import { EXIT, print, runMain } from './exit.js';

// Each command loads only its own half, which keeps a mount quick to start.
const mounting = () => import('./mounting.js');
const inspecting = () => import('./inspecting.js');

runMain(async () => {
  const call = parseArguments(process.argv.slice(2));
  switch (call.action) {
    case 'print':
      print(call.text);
      return EXIT.ok;
    case 'mount':
      return (await mounting())[call.foreground ? 'mountInForeground' : 'mountInBackground'](call.config);
    case 'run':
      return (await mounting()).runInMount(call.config, call.command);
    case 'unmount':
      return (await mounting()).unmountAndWait(call.mountpoint);
    case 'remount':
      return (await mounting()).remount(call.mountpoint, call.policy);
    case 'info':
      return (await inspecting()).showInfo(call.archive, call.json);
    case 'check':
      return (await inspecting()).check(call.archives);
    case 'reindex':
      return (await inspecting()).reindex(call.archive, call.verbose);
    case 'merge':
      return (await inspecting()).merge(call);
    case 'convert':
      return (await inspecting()).convert(call.format, call.input, call.output);
  }
});
