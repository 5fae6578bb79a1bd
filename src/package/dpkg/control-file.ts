// DEBIAN/control, as deb-control(5) and deb-version(7) describe it.
import { type ByteString, quote } from '../../bytes/text.js';

const REQUIRED = ['Package', 'Version', 'Architecture'];
const FOR_DPKG_ALONE = ['status', 'config-version', 'triggers-pending', 'triggers-awaited'];
const WITH_ALTERNATIVES = ['depends', 'pre-depends', 'recommends', 'suggests', 'enhances'];
const WITHOUT_ALTERNATIVES = ['breaks', 'conflicts', 'replaces', 'provides'];
const CHOICES = new Map([
  ['essential', ['yes', 'no']],
  ['protected', ['yes', 'no']],
  ['multi-arch', ['no', 'same', 'foreign', 'allowed']],
]);

const NAME = /^[a-z\d][a-z\d+._-]*$/i;
const RELATION = /^([^\s:(]+)(?::[a-z\d][a-z\d-]*)?\s*(?:\(\s*(?:<<|<=|>=|>>|[<=>])?\s*([^\s()<=>]+)\s*\))?$/i;

/** What dpkg would refuse in it, a phrase each. */
export function controlFaults(text: ByteString): string[] {
  const faults: string[] = [];
  const fields = new Map<string, ByteString>();
  if (/(^|\n)[^\s:]+:[ \t]*\n$/.test(text)) faults.push('ends with an empty field');
  const [stanza = '', second] = text.replace(/^\n+/, '').split(/\n\n+(?=[^\n])/, 2);
  if (second !== undefined) faults.push(`has an empty line before ${quote(second.split('\n', 1).join())}`);
  for (const field of stanza.split(/\n(?![ \t])/).filter(Boolean)) {
    const [, name, value = ''] = /^([^\s:-][^\s:]*)[ \t]*:(.*)$/s.exec(field) ?? [];
    if (name === undefined) {
      faults.push(`has a line that is no field: ${quote(field)}`);
      continue;
    }
    if (fields.has(name.toLowerCase())) faults.push(`has two ${quote(name)} fields`);
    if (/\n[ \t]+(\n|$)/.test(value)) faults.push(`has a blank line in ${quote(name)}, where ' .' belongs`);
    fields.set(name.toLowerCase(), value.trim());
    const invalid = invalidPartOf(name.toLowerCase(), value.trim());
    if (invalid !== undefined) faults.push(`has an invalid ${name}: ${quote(invalid)}`);
  }
  for (const name of REQUIRED) if (!fields.get(name.toLowerCase())) faults.push(`has no ${name} field`);
  for (const name of FOR_DPKG_ALONE) if (fields.has(name)) faults.push(`has a ${name} field, which only dpkg may set`);
  if (fields.get('multi-arch') === 'same' && fields.get('architecture') === 'all') {
    faults.push("has 'Multi-Arch: same' with 'Architecture: all'");
  }
  return faults;
}

function invalidPartOf(field: string, value: ByteString): ByteString | undefined {
  if (value === '') return undefined;
  if (field === 'package') return NAME.test(value) && !value.includes('_') ? undefined : value;
  if (field === 'version') return isVersion(value) ? undefined : value;
  if (field === 'architecture') return /^[a-z\d][a-z\d-]*$/i.test(value) ? undefined : value;
  if (WITH_ALTERNATIVES.includes(field)) return value.split(',').find((part) => !part.split('|').every(isRelation));
  if (WITHOUT_ALTERNATIVES.includes(field)) return value.split(',').find((part) => !isRelation(part));
  return CHOICES.get(field)?.includes(value.toLowerCase()) === false ? value : undefined;
}

function isRelation(text: ByteString): boolean {
  const [, name = '', version] = RELATION.exec(text.trim()) ?? [];
  return NAME.test(name) && (version === undefined || isVersion(version));
}

function isVersion(text: ByteString): boolean {
  const hasEpoch = /^\d+:/.test(text);
  return (
    /^\d[a-z\d.+~:-]*$/i.test(text.replace(/^\d+:/, '')) &&
    (hasEpoch || !text.includes(':')) &&
    !/-$|-[^-]*:[^-]*$/.test(text)
  );
}
