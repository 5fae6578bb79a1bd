// DEBIAN/control, as deb-control(5) and deb-version(7) describe it, and as dpkg's parser takes it.
import { type ByteString, quote } from '../../bytes/text.js';
import { type Fault, faults } from './faults.js';
import { FILES, trim } from './outline.js';

const REQUIRED = ['Package', 'Version', 'Architecture'];
const FOR_DPKG_ALONE = ['status', 'config-version', 'triggers-pending', 'triggers-awaited'];
const WITH_ALTERNATIVES = ['depends', 'pre-depends', 'recommends', 'suggests', 'enhances', 'recommended', 'optional'];
const WITHOUT_ALTERNATIVES = ['breaks', 'conflicts', 'replaces', 'provides'];
/** An index of packages has these, with a word in each for every part of the package. */
const ARCHIVE_DETAILS = ['filename', 'size', 'md5sum', 'msdos-filename'];
const BOOLEAN = /^(yes|no)$/i;
/** dpkg takes any priority, but not one of its own with more after it. */
const PRIORITY = /^(?!(required|important|standard|optional|extra|unknown).)/is;
const FORMS = new Map([
  ['essential', BOOLEAN],
  ['protected', BOOLEAN],
  ['multi-arch', /^(no|same|foreign|allowed)$/i],
  ['priority', PRIORITY],
  ['class', PRIORITY],
]);

export const PACKAGE_NAME = /^[a-z\d][a-z\d+._-]*$/i;
const ARCHITECTURE = /^(?!(any|source)$)[a-z\d][a-z\d-]*$/i;
const BLANK = '[\\t-\\r ]*';
const RELATION = new RegExp(
  `^([\\w+.-]+)(?::[a-z\\d][a-z\\d-]*)?${BLANK}(?:\\(${BLANK}(?:(?:<<|<=|>=|>>|[<=>])${BLANK})?([\\w+.:~-]+)${BLANK}\\))?$`,
  'i',
);
const MAX_EPOCH = 2 ** 31 - 1;

interface Stanza {
  /** The names are spelled as in the file. */
  fields: [name: ByteString, value: ByteString][];
  /** What breaks its syntax, a phrase each. */
  flaws: string[];
}

export function parseControl(text: ByteString): Stanza {
  const { fields, flaws }: Stanza = { fields: [], flaws: [] };
  if (/(^|\n)[^\s:]+:[ \t\r]*\n$/.test(text)) flaws.push('ends with an empty field');
  const [stanza = '', second] = text.replace(/^\n+/, '').split(/\n\n+(?=[^\n])/, 2);
  if (second !== undefined) flaws.push(`has an empty line before ${quote(second.split('\n', 1).join())}`);
  for (const field of stanza.split(/\n(?![ \t\v\f\r])/).filter(Boolean)) {
    const [, name, value = ''] = /^([^\t-\r :-][^\t-\r :]+)[ \t]*:(.*)$/s.exec(field) ?? [];
    if (name === undefined) flaws.push(`has a line that is no field: ${quote(field)}`);
    else fields.push([name, value]);
    if (name && /\n[ \t\v\f\r]+(\n|$)/.test(value))
      flaws.push(`has a blank line in ${quote(name)}, where ' .' belongs`);
  }
  return { fields, flaws };
}

/** opkg has names, versions and architectures of its own, so for an .ipk only the syntax counts. */
export function controlFaults(text: ByteString, isIpk: boolean): Fault[] {
  const { fields, flaws } = parseControl(text);
  const values = new Map<string, ByteString>();
  for (const [name, value] of fields) {
    if (values.has(name.toLowerCase())) flaws.push(`has two ${quote(name)} fields`);
    values.set(name.toLowerCase(), trim(value));
    const invalid = isIpk ? undefined : invalidPartOf(name.toLowerCase(), value);
    if (invalid === undefined) continue;
    const isGap = trim(invalid) === '' && trim(value) !== '';
    flaws.push(isGap ? `has a comma too many in ${name}` : `has an invalid ${name}: ${quote(invalid)}`);
  }
  for (const name of REQUIRED) if (!values.get(name.toLowerCase())) flaws.push(`has no ${name} field`);
  if (!isIpk) flaws.push(...clashesAmong(values));
  const name = isIpk ? '' : (values.get('package') ?? '');
  return [
    ...flaws.flatMap((flaw) => faults('install', 'edit', `${FILES.control} ${flaw}`)),
    ...faults('build', 'edit', name.includes('_') && `${FILES.control} has an invalid Package: ${quote(name)}`),
  ];
}

function* clashesAmong(values: ReadonlyMap<string, ByteString>): Generator<string> {
  for (const name of FOR_DPKG_ALONE) if (values.has(name)) yield `has a ${name} field, which only dpkg may set`;
  if (values.get('multi-arch')?.toLowerCase() === 'same' && values.get('architecture') === 'all')
    yield "has 'Multi-Arch: same' with 'Architecture: all'";
  const details = ARCHIVE_DETAILS.filter((name) => values.has(name));
  if (new Set(details.map((name) => values.get(name)?.split(/[\t-\r ]+/).length)).size > 1)
    yield `has ${details.join(' and ')} fields with different numbers of words`;
}

function invalidPartOf(field: string, stored: ByteString): ByteString | undefined {
  const value = trim(stored);
  const unless = (isValid: boolean): ByteString | undefined => (isValid ? undefined : value);
  if (value === '') return unless(!ARCHIVE_DETAILS.includes(field));
  if (field === 'package') return unless(PACKAGE_NAME.test(value));
  if (field === 'version') return unless(isVersion(value));
  if (field === 'architecture') return unless(ARCHITECTURE.test(value));
  if (field === 'conffiles') return unless(/^[ \t]*(\n [^\n]{2,} [^\n ]+)+$/.test(stored));
  if (WITH_ALTERNATIVES.includes(field)) return value.split(',').find((part) => !part.split('|').every(isRelation));
  if (WITHOUT_ALTERNATIVES.includes(field)) return value.split(',').find((part) => !isRelation(part));
  return unless(FORMS.get(field)?.test(value) ?? true);
}

function isRelation(text: ByteString): boolean {
  const [, name = '', version] = RELATION.exec(trim(text)) ?? [];
  return PACKAGE_NAME.test(name) && (version === undefined || isVersion(version));
}

function isVersion(text: ByteString): boolean {
  const [, epoch, rest = text] = /^(\d+):(.*)$/s.exec(text) ?? [];
  if (epoch === undefined ? text.includes(':') : Number(epoch) > MAX_EPOCH) return false;
  return /^\d[a-z\d.+~:-]*$/i.test(rest) && !/-$|-[^-]*:[^-]*$/.test(rest);
}
