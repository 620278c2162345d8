"""What every page shares: access checks, forms, cookies, charts and assets."""
