const reference = document.getElementById("reference");

SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.schema,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  // Otherwise the page sends the schema's address to a validator on another host.
  validatorUrl: null,
});
