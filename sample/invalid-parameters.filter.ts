import { BadRequestException, Catch, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { InvalidParametersError } from 'nestjs-activator';

/** Packages here are made from request bodies, so a refused one is the client's mistake. */
@Catch(InvalidParametersError)
export class InvalidParametersFilter extends BaseExceptionFilter {
  override catch(error: InvalidParametersError, host: ArgumentsHost): void {
    const issues = error.issues.map(({ path, message }) => ({ path, message }));
    super.catch(new BadRequestException({ issues }), host);
  }
}
