import type { Callable } from '../../common/objects.js';
import { disposerOf, type Disposal } from '../../lifetime/disposal.js';
import { ownerOf, type Owner } from '../../lifetime/owner.js';
import { FactoryRegistration } from '../registration.js';

/** An entry of a table may be a factory. Its products keep the owner and the disposer that it gives. */
export class OneOfRegistration extends FactoryRegistration {
  override ownerOf(product: unknown): Owner | undefined {
    return ownerOf(product) ?? super.ownerOf(product);
  }

  override disposerFor(product: unknown): Callable | undefined {
    return disposerOf(product) ?? super.disposerFor(product);
  }

  override disposalOf(product: unknown): Disposal | undefined {
    return ownerOf(product) ? undefined : super.disposalOf(product);
  }
}
