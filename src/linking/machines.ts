/** ARM64EC code links with x64 code. */
export function linkedAs(machine: string | undefined): string | undefined {
  return machine === 'COFF arm64ec' ? 'COFF x86_64' : machine;
}
