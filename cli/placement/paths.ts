/** The path of a collection of the admin routes, or of one of its items. */
export function adminPath(...parts: string[]): string {
  return `/truespan/v1/${parts.map(encodeURIComponent).join('/')}`;
}
