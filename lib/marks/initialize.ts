/**
 * The key of a hidden initializer: a method that runs once, after injection and before the caller
 * gets the product. Its parameters follow the constructor's in `create`. If it is async, so is
 * `create`.
 *
 * @example
 * class Connection {
 *   async [initialize](url: string) {}
 * }
 * const connection = await connections.create('redis://cache');
 */
export const initialize: unique symbol = Symbol.for('nestjs-activator:initialize');
