!> The gradients of the constraint rows, as operations. How they are stored is up to each form.
module pysumt_jacobian
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: jacobian_type

    type, abstract :: jacobian_type
    contains
        procedure(multiply_interface), deferred :: multiply
        procedure(add_row_interface), deferred :: add_row
        procedure(add_rows_interface), deferred :: add_rows
        procedure(add_outer_products_interface), deferred :: add_outer_products
        procedure(get_row_interface), deferred :: get_row
        procedure(row_entries_interface), deferred :: row_entries
        procedure(row_norm_interface), deferred :: row_norm
        procedure(column_norms_interface), deferred :: column_norms
        procedure(entry_count_interface), deferred :: entry_count
        procedure(is_finite_interface), deferred :: is_finite
        procedure(scale_interface), deferred :: scale_columns, scale_rows
        procedure(set_rows_interface), deferred :: set_rows
        procedure(set_entries_interface), deferred :: set_entries
        procedure(keep_interface), deferred :: save, restore
    end type jacobian_type

    abstract interface
        !> The products of a vector with the leading rows, as many as `products` holds.
        subroutine multiply_interface(self, vector, products)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            real(dp), intent(in), contiguous :: vector(:)
            real(dp), intent(out), contiguous :: products(:)
        end subroutine multiply_interface

        pure subroutine add_row_interface(self, row, weight, vector)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: row
            real(dp), intent(in) :: weight
            real(dp), intent(inout), contiguous :: vector(:)
        end subroutine add_row_interface

        !> Adds rows from `first` on, each times its weight, to a vector.
        subroutine add_rows_interface(self, first, weights, vector)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: first
            real(dp), intent(in), contiguous :: weights(:)
            real(dp), intent(inout), contiguous :: vector(:)
        end subroutine add_rows_interface

        !> Adds the outer product of each row from `first` on, times a weight >= 0, to a leading lower triangle.
        subroutine add_outer_products_interface(self, first, weights, matrix)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: first
            real(dp), intent(in), contiguous :: weights(:)
            real(dp), intent(inout), contiguous :: matrix(:, :)
        end subroutine add_outer_products_interface

        !> One row, with its zeros. This costs a pass over all the variables.
        pure subroutine get_row_interface(self, row, values)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: row
            real(dp), intent(out) :: values(:)
        end subroutine get_row_interface

        !> The entries that a row stores, in the first `count` places of arrays that have room for a whole row.
        pure subroutine row_entries_interface(self, row, columns, values, count)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: row
            integer, intent(out), contiguous :: columns(:)
            real(dp), intent(out), contiguous :: values(:)
            integer, intent(out) :: count
        end subroutine row_entries_interface

        !> The largest entry of a row, after each is multiplied by its variable's size if those are given.
        pure real(dp) function row_norm_interface(self, row, sizes)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            integer, intent(in) :: row
            real(dp), intent(in), contiguous, optional :: sizes(:)
        end function row_norm_interface

        !> For each variable, the sum of its entries' magnitudes.
        pure subroutine column_norms_interface(self, norms)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
            real(dp), intent(out), contiguous :: norms(:)
        end subroutine column_norms_interface

        !> How many are stored. It changes only when the pattern has grown.
        pure real(dp) function entry_count_interface(self)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
        end function entry_count_interface

        !> Of the nonlinear rows.
        pure logical function is_finite_interface(self)
            import :: jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(in) :: self
        end function is_finite_interface

        pure subroutine scale_interface(self, factors)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(inout) :: self
            real(dp), intent(in), contiguous :: factors(:)
        end subroutine scale_interface

        !> Replaces rows from `first` on by the columns of a dense matrix.
        subroutine set_rows_interface(self, first, columns, failed)
            import :: dp, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(inout) :: self
            integer, intent(in) :: first
            real(dp), intent(in), contiguous :: columns(:, :)
            logical, intent(out) :: failed  !! whether memory ran out
        end subroutine set_rows_interface

        !> As `set_rows`, from compressed rows.
        subroutine set_entries_interface(self, first, entries, failed)
            import :: compressed_type, jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(inout) :: self
            integer, intent(in) :: first
            type(compressed_type), intent(in) :: entries
            logical, intent(out) :: failed
        end subroutine set_entries_interface

        !> `save` keeps a copy of the nonlinear rows, and `restore` brings it back, any number of times.
        subroutine keep_interface(self, failed)
            import :: jacobian_type
            implicit none (type, external)
            class(jacobian_type), intent(inout) :: self
            logical, intent(out) :: failed  !! whether memory ran out
        end subroutine keep_interface
    end interface

end module pysumt_jacobian
